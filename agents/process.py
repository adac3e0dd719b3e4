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
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from ..broker.machine import Machine, Outcome
from ..broker.mqtt.connection import Connection
from ..broker.mqtt.embedded import allow_open_files
from ..planner.plan.records import NodePlan, PlantPlan
from ..planner.plan.storage import load_part
from ..planner.support.errors import ZetanetError
from ..planner.support.progress import announce
from ..planner.support.records import from_plain, to_plain
from .agent import AgentMachine
from .background import Action, deferred_interrupts, start_thread
from .checkpoint import FileStore
from .job import NEWS, Job
from .plant.dynamics import Dynamics
from .plant.journal import open_journal
from .plant.machine import PlantMachine
from .plant.world import World

Watch = Callable[[Action], None]
"""Given the function that interrupts a part, arranges for it to be called."""


def serve_agents(plans: Sequence[NodePlan], job: Job, watch: Watch | None = None) -> Outcome:
    """Each has only its own plan, its own durable state and its own connection."""
    allow_open_files(6 * len(plans))
    with ExitStack() as stack:
        machines: dict[str, Machine] = {}
        for plan in plans:
            stem = Path(job.folder, f"{job.state_name or job.run}-{plan.plan_id}-{plan.index}")
            store = stack.enter_context(closing(FileStore(stem)))
            machines[plan.name] = AgentMachine(
                plan,
                store,
                secrets.token_hex(8),
                time.perf_counter_ns(),
                job.wait,
                job.stays,
                announce,
            )
        return _serve(machines, job, watch)


def serve_plant(
    plan: PlantPlan, job: Job, world: World | None = None, watch: Watch | None = None
) -> Outcome:
    """Its world is the job's devices, the one that is given, or else a simulation."""
    settings = job.settings
    assert settings is not None
    if job.bridge:
        from .devices.bridge import Bridge  # only a run on devices pays for loading it

        allow_open_files(4 * plan.problem.inputs)
        world = Bridge(plan, settings.network, job.bridge, job.broker)
    world = world or Dynamics(plan, settings.seed)
    with open_journal(Path(job.folder), plan, settings) as journal:
        machine = PlantMachine(
            plan, settings, world, journal, secrets.token_hex(8), time.perf_counter_ns(), announce
        )
        outcome = _serve({"The plant": machine}, job, watch, world)
    if doubt := world.describe_doubt():
        return replace(outcome, status="failed", message=f"{outcome.message} {doubt}".strip())
    return outcome


def make_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        # Windows' default loop cannot watch the sockets of aiomqtt.
        return asyncio.SelectorEventLoop()
    return uvloop.new_event_loop()


def _serve(
    machines: Mapping[str, Machine], job: Job, watch: Watch | None, world: World | None = None
) -> Outcome:
    """The outcome of the first machine to end badly, which ends the others, or else of any."""

    async def serve() -> Outcome:
        loop = asyncio.get_running_loop()
        connections = {
            name: Connection(machine, job.broker, job.run, job.connect_wait)
            for name, machine in machines.items()
        }

        def interrupt() -> None:
            for name, connection in connections.items():
                with suppress(RuntimeError):  # the loop has closed, so the part has ended anyway
                    loop.call_soon_threadsafe(connection.interrupt, f"{name} was interrupted.")

        def wake() -> None:
            for connection in connections.values():
                with suppress(RuntimeError):
                    loop.call_soon_threadsafe(connection.advance)

        if watch:
            watch(interrupt)
        with deferred_interrupts(interrupt):
            async with world.running(wake) if world else nullcontext():
                try:
                    return await _first_bad_outcome(connections.values(), interrupt)
                finally:
                    # After an error nothing has told a machine, or its world, of the end.
                    for name, machine in machines.items():
                        if world and not machine.outcome:
                            machine.interrupt(f"{name} has failed.", time.perf_counter_ns())

    with asyncio.Runner(loop_factory=make_loop) as runner:
        return runner.run(serve())


async def _first_bad_outcome(connections: Iterable[Connection], interrupt: Action) -> Outcome:
    result = None
    for ended in asyncio.as_completed([one.serve() for one in connections]):
        outcome = await ended
        if result is None or result.status == "done":
            result = outcome
            if outcome.status != "done":
                interrupt()
    assert result is not None
    return result


def _watch_parent(interrupt: Action) -> None:
    def wait_for_end_of_input() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        interrupt()

    start_thread(wait_for_end_of_input)


def _work(job: Job) -> Outcome:
    if job.settings:
        return serve_plant(load_part(PlantPlan, Path(job.plan_files[0])), job, watch=_watch_parent)
    nodes = [load_part(NodePlan, Path(file)) for file in job.plan_files]
    return serve_agents(nodes, job, _watch_parent)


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
