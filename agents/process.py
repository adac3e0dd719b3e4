"""An agent or the plant as a process of its own, over MQTT.

`python -m zetanet.agents.process` is how `zetanet run` starts one. It reads a `Job` as a line
of JSON, so no password is in its arguments, and it ends when its standard input closes, so it
never outlives its parent.
"""

import asyncio
import json
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from ..broker.machine import Machine, Outcome
from ..broker.mqtt.address import Broker
from ..broker.mqtt.connection import CONNECT_WAIT, Connection
from ..planner.errors import ZetanetError
from ..planner.plan import NodePlan, PlantPlan
from ..planner.records import from_plain, to_plain
from ..planner.storage import load_part
from .agent import AgentMachine
from .checkpoint import FileStore
from .job import Job
from .plant.dynamics import Dynamics
from .plant.journal import Journal
from .plant.machine import PlantMachine
from .settings import Settings

Watch = Callable[[Callable[[], object]], None]
"""Given the function that interrupts a part, arranges for it to be called."""


def serve_agent(
    plan: NodePlan,
    broker: Broker,
    run: str,
    state: Path,
    wait: float,
    connect_wait: float = CONNECT_WAIT,
    watch: Watch | None = None,
) -> Outcome:
    with closing(FileStore(state / f"{run}-{plan.plan_id}-{plan.index}")) as store:
        machine = AgentMachine(plan, store, secrets.token_hex(8), time.monotonic_ns(), wait)
        return _serve(machine, plan.name, broker, run, connect_wait, watch)


def serve_plant(
    plan: PlantPlan,
    settings: Settings,
    broker: Broker,
    run: str,
    journal_folder: Path,
    connect_wait: float = CONNECT_WAIT,
    watch: Watch | None = None,
) -> Outcome:
    dynamics = Dynamics(plan, settings.seed)
    with closing(Journal(journal_folder)) as journal:
        session, now = secrets.token_hex(8), time.monotonic_ns()
        machine = PlantMachine(plan, settings, dynamics, journal, session, now)
        return _serve(machine, "The plant", broker, run, connect_wait, watch)


def _serve(
    machine: Machine, name: str, broker: Broker, run: str, connect_wait: float, watch: Watch | None
) -> Outcome:
    async def serve() -> Outcome:
        loop, connection = (
            asyncio.get_running_loop(),
            Connection(machine, broker, run, connect_wait),
        )

        def interrupt(*_: object) -> None:
            with suppress(RuntimeError):  # the loop has closed, so the part has ended anyway
                loop.call_soon_threadsafe(connection.interrupt, f"{name} was interrupted.")

        for number in previous:
            signal.signal(number, interrupt)
        if watch:
            watch(interrupt)
        return await connection.serve()

    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        # Windows' default loop cannot watch the sockets of aiomqtt.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(serve())
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _watch_parent(interrupt: Callable[[], object]) -> None:
    def wait_for_end_of_input() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        interrupt()

    threading.Thread(target=wait_for_end_of_input, daemon=True).start()


def _work(job: Job) -> Outcome:
    file, folder = Path(job.plan_file), Path(job.folder)
    if job.settings:
        plant = load_part(PlantPlan, file)
        return serve_plant(plant, job.settings, job.broker, job.run, folder, watch=_watch_parent)
    node = load_part(NodePlan, file)
    # The plant notices first if the broker is missing; an agent may have come during a restart.
    return serve_agent(node, job.broker, job.run, folder, job.wait, job.wait, _watch_parent)


def main() -> None:
    """Prints the outcome as JSON, for the parent."""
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
