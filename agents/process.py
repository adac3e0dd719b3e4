"""An agent or the plant as a process of its own, over MQTT.

`python -m zetanet.agents.process` is how `zetanet run` starts one. It reads a `Job` as a line
of JSON, so no password is in its arguments, and it ends when its standard input closes, so it
never outlives its parent.
"""

import asyncio
import json
import logging
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from ..broker.machine import Machine, Outcome
from ..broker.mqtt.address import Broker
from ..broker.mqtt.connection import CONNECT_WAIT, Connection
from ..broker.mqtt.embedded import allow_open_files
from ..broker.mqtt.loops import make_loop
from ..planner.plan.records import NodePlan, PlantPlan
from ..planner.plan.storage import load_part
from ..planner.support.errors import ZetanetError
from ..planner.support.progress import announce
from ..planner.support.records import from_plain, to_plain
from .agent import AgentMachine
from .checkpoint import FileStore
from .devices.bridging import Bridging
from .job import NEWS, Job
from .plant.dynamics import Dynamics
from .plant.journal import Journal, tail_steps
from .plant.machine import PlantMachine
from .plant.world import World
from .settings import Settings

Watch = Callable[[Callable[[], object]], None]
"""Given the function that interrupts a part, arranges for it to be called."""


def serve_agents(
    plans: Sequence[NodePlan],
    broker: Broker,
    run: str,
    state: Path,
    wait: float,
    connect_wait: float = CONNECT_WAIT,
    watch: Watch | None = None,
    stays: bool = False,
    state_name: str = "",
) -> Outcome:
    """Each has only its own plan, its own durable state and its own connection."""
    allow_open_files(6 * len(plans))
    with ExitStack() as stack:
        machines: dict[str, Machine] = {}
        for plan in plans:
            store = stack.enter_context(
                closing(FileStore(state / f"{state_name or run}-{plan.plan_id}-{plan.index}"))
            )
            machines[plan.name] = AgentMachine(
                plan, store, secrets.token_hex(8), time.perf_counter_ns(), wait, stays, announce
            )
        return _serve(machines, broker, run, connect_wait, watch)


def serve_plant(
    plan: PlantPlan,
    settings: Settings,
    broker: Broker,
    run: str,
    journal_folder: Path,
    connect_wait: float = CONNECT_WAIT,
    watch: Watch | None = None,
    world: World | None = None,
) -> Outcome:
    """Without a `world`, the plant is simulated."""
    world = world or Dynamics(plan, settings.seed)
    with closing(
        Journal(journal_folder, tail_steps(plan) if settings.is_endless else None)
    ) as journal:
        session, now = secrets.token_hex(8), time.perf_counter_ns()
        machine = PlantMachine(plan, settings, world, journal, session, now, announce)
        return _serve({"The plant": machine}, broker, run, connect_wait, watch, world)


def serve_bridge(
    plan: PlantPlan,
    settings: Settings,
    broker: Broker,
    run: str,
    journal_folder: Path,
    bridging: Bridging,
    connect_wait: float = CONNECT_WAIT,
    watch: Watch | None = None,
) -> Outcome:
    """The plant, with the devices in place of a simulation."""
    from .devices.bridge import Bridge

    allow_open_files(4 * plan.problem.inputs)
    bridge = Bridge(plan, settings.network, bridging, broker)
    outcome = serve_plant(plan, settings, broker, run, journal_folder, connect_wait, watch, bridge)
    if doubt := bridge.lines.describe_doubt():
        return replace(outcome, status="failed", message=f"{outcome.message} {doubt}".strip())
    return outcome


def _serve(
    machines: Mapping[str, Machine],
    broker: Broker,
    run: str,
    connect_wait: float,
    watch: Watch | None,
    world: World | None = None,
) -> Outcome:
    """The outcome of the first machine to end badly, which ends the others, or else of any."""

    async def serve() -> Outcome:
        loop = asyncio.get_running_loop()
        connections = {
            name: Connection(one, broker, run, connect_wait) for name, one in machines.items()
        }

        def interrupt(*_: object) -> None:
            for name, connection in connections.items():
                with suppress(RuntimeError):  # the loop has closed, so the part has ended anyway
                    loop.call_soon_threadsafe(connection.interrupt, f"{name} was interrupted.")

        def wake() -> None:
            for connection in connections.values():
                with suppress(RuntimeError):
                    loop.call_soon_threadsafe(connection.wake)

        for number in previous:
            signal.signal(number, interrupt)
        if watch:
            watch(interrupt)
        async with world.running(wake) if world else nullcontext():
            try:
                return await _first_bad_outcome(list(connections.values()), interrupt)
            finally:
                # After an error nothing has told a machine, and with it its world, of the end.
                for name, machine in machines.items():
                    if world and not machine.outcome:
                        machine.interrupt(f"{name} has failed.", time.perf_counter_ns())

    is_main = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    previous = {number: signal.getsignal(number) for number in signals}
    try:
        with asyncio.Runner(loop_factory=make_loop) as runner:
            return runner.run(serve())
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


async def _first_bad_outcome(
    connections: Sequence[Connection], interrupt: Callable[[], object]
) -> Outcome:
    outcomes = []
    for ended in asyncio.as_completed([one.serve() for one in connections]):
        outcomes.append(await ended)
        if outcomes[-1].status != "done" and all(o.status == "done" for o in outcomes[:-1]):
            interrupt()
    return next((outcome for outcome in outcomes if outcome.status != "done"), outcomes[0])


def _watch_parent(interrupt: Callable[[], object]) -> None:
    def wait_for_end_of_input() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        interrupt()

    threading.Thread(target=wait_for_end_of_input, daemon=True).start()


def _work(job: Job) -> Outcome:
    files, folder = list(map(Path, job.plan_files)), Path(job.folder)
    if job.settings:
        plant = load_part(PlantPlan, files[0])
        arguments = plant, job.settings, job.broker, job.run, folder
        if job.bridging:
            return serve_bridge(*arguments, job.bridging, watch=_watch_parent)
        return serve_plant(*arguments, watch=_watch_parent)
    nodes = [load_part(NodePlan, file) for file in files]
    # The plant notices first if the broker is missing; an agent may have come during a restart.
    return serve_agents(
        nodes,
        job.broker,
        job.run,
        folder,
        job.wait,
        job.wait,
        _watch_parent,
        job.stays,
        job.state_name,
    )


def main() -> None:
    """Prints the outcome as JSON, for the parent."""
    logging.basicConfig(format=f"{NEWS}%(message)s")
    if line := sys.stdin.readline():
        try:
            outcome = _work(from_plain(Job, json.loads(line)))
        except (ZetanetError, OSError) as error:
            outcome = Outcome("failed", str(error))
        print(json.dumps(to_plain(outcome)), flush=True)
        # Everything is closed, and tearing the interpreter down only delays the summary.
        os._exit(outcome.status != "done")


if __name__ == "__main__":
    main()
