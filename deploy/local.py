"""Runs a plan on this machine, one process per part, and leaves none behind."""

import json
import secrets
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..agents.background import Action
from ..agents.job import NEWS, Job
from ..broker.machine import INTERRUPTED, Outcome
from ..broker.mqtt.embedded import EmbeddedBroker, allow_open_files
from ..planner.plan.records import PLANT, Plan
from ..planner.plan.storage import PLANT_FILE, node_file, save_plan
from ..planner.support.errors import InputError
from ..planner.support.progress import announce
from ..planner.support.records import from_plain
from .child import ChildProcess
from .plant_thread import PlantThread
from .spec import RunSpec

POLL_INTERVAL = 0.02
STOP_TIMEOUT = 5.0
# Long enough for the plant to learn who waits for what, once a part is gone for good.
SETTLE = 0.3
MOST_PROCESSES = 512


def check_hosted(processes: int, cure: str) -> None:
    if processes > MOST_PROCESSES:
        raise InputError(
            f"{processes:,} agents are past the limit of {MOST_PROCESSES} processes. {cure}"
        )


class PartProcess(ChildProcess):
    """One part's process. It idles until it is given its job."""

    def __init__(self, label: list[str], log: Path) -> None:
        self._log = log
        self._relayed = 0
        with log.open("wb") as output:
            # The label is only for the process list.
            super().__init__("zetanet.agents.process", label, stdout=output, stderr=output)

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    def wait(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)

    def kill(self) -> None:
        self.process.kill()
        self.ask_to_stop()
        self.process.wait(STOP_TIMEOUT)

    def relay_news(self) -> None:
        with self._log.open("rb") as file:
            file.seek(self._relayed)
            *lines, _ = file.read().split(b"\n")
        for line in lines:
            self._relayed += len(line) + 1
            if (text := line.decode(errors="replace")).startswith(NEWS):
                announce(text.removeprefix(NEWS).rstrip())

    def outcome(self) -> Outcome | None:
        """What it said when it ended; None if it was killed or crashed."""
        with suppress(ValueError):
            return from_plain(Outcome, json.loads(self._last_line()))
        return None

    def describe_death(self) -> str:
        code = self.process.returncode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"died with exit status {code}"
        return f"{how} ({line})" if (line := self._last_line()) else how

    def _last_line(self) -> str:
        return self._log.read_text(errors="replace").strip().rpartition("\n")[2]


class LocalRun:
    """Starts the parts, and the embedded broker unless one is given, and watches over them.

    An agent or broker that is killed is started again. A world is driven by a thread of this
    process, and any other plant by a process of its own.
    """

    def __init__(self, plan: Plan, spec: RunSpec, journal: Path) -> None:
        self._plan, self._spec, self._journal = plan, spec, journal
        total = len(plan.nodes)
        count = min(spec.processes or total, total)
        self._hosted = [
            plan.nodes[total * k // count : total * (k + 1) // count] for k in range(count)
        ]
        self._run = secrets.token_hex(8)
        self._children: dict[int, PartProcess] = {}
        self._plant: PartProcess | PlantThread | None = None
        self._embedded: EmbeddedBroker | None = None
        self.restarted = Counter[str]()

    def execute(self, on_poll: Action) -> Outcome:
        with tempfile.TemporaryDirectory(prefix="zetanet-") as scratch:
            self._folder = Path(scratch)
            try:
                return self._supervise(self._start(), on_poll)
            except KeyboardInterrupt:
                return self._stop_early(INTERRUPTED)
            finally:
                self._kill_all()

    def _start(self) -> PartProcess | PlantThread:
        """Returns the plant. The processes load while the broker starts."""
        world = self._spec.world
        allow_open_files(2 * len(self._plan.nodes))
        if self._spec.broker is None:
            self._embedded = EmbeddedBroker(self._folder)
            self._embedded.start()
        if world is None:
            self._plant = self._spawn(PLANT)
        for host in range(len(self._hosted)):
            self._spawn(host)
        save_plan(self._plan, self._folder / "plan")
        if self._embedded:
            self._embedded.wait_until_ready()
        for part, child in self._children.items():
            child.tell(self._job(part))
        if world:
            self._plant = PlantThread(self._plan.plant, self._job(PLANT), world)
        assert self._plant is not None
        return self._plant

    def _spawn(self, part: int) -> PartProcess:
        label = ["plant"] if part == PLANT else ["agent", self._name(part)]
        self._children[part] = PartProcess(label, self._folder / f"{part}.log")
        return self._children[part]

    def _name(self, host: int) -> str:
        first, *others = self._hosted[host]
        return f"{first.name} to {others[-1].name}" if others else first.name

    def _job(self, part: int) -> Job:
        spec = self._spec
        saved = self._folder / "plan"
        broker = self._embedded.address if self._embedded else spec.broker
        assert broker is not None
        if part == PLANT:
            return Job(
                broker,
                self._run,
                str(self._journal),
                settings=spec.settings,
                bridge=spec.bridge,
                plan_files=(str(saved / PLANT_FILE),),
            )
        memories = spec.memories or self._folder / "state" / self._run
        # The plant notices first if the broker is missing; an agent may have come during a restart.
        wait = spec.settings.wait + STOP_TIMEOUT
        return Job(
            broker,
            self._run,
            str(memories.parent),
            connect_wait=wait,
            wait=wait,
            stays=spec.settings.is_endless,
            state_name=memories.name,
            plan_files=tuple(str(saved / node_file(node.index)) for node in self._hosted[part]),
        )

    def _supervise(self, plant: PartProcess | PlantThread, on_poll: Action) -> Outcome:
        """Needs no bound of its own: the plant bounds every wait."""
        while plant.is_running:
            if trouble := self._revive_broker() or self._revive_agents():
                time.sleep(SETTLE)
                return self._stop_early(Outcome("failed", trouble))
            plant.relay_news()
            on_poll()
            time.sleep(POLL_INTERVAL)
        plant.relay_news()
        return plant.outcome() or Outcome("failed", f"The plant {plant.describe_death()}.")

    def _may_restart(self, name: str) -> bool:
        if self.restarted[name] >= self._spec.restarts:
            return False
        self.restarted[name] += 1
        return True

    def _revive_broker(self) -> str | None:
        embedded = self._embedded
        if embedded and embedded.process and embedded.process.poll() is not None:
            if not self._may_restart("the broker"):
                return "The embedded broker died, and --restarts allows no more restarts."
            embedded.start()
        return None

    def _revive_agents(self) -> str | None:
        for host in range(len(self._hosted)):
            child = self._children[host]
            name = self._name(host)
            if not child.process.poll():
                continue
            outcome = child.outcome()
            if outcome and outcome.status != "interrupted":
                return outcome.message
            if not self._may_restart(name):
                if self._spec.settings.outlives_agents:
                    continue
                death = child.describe_death() if outcome is None else "was interrupted"
                return f"The agent {name} {death}, and --restarts allows no more restarts."
            child.kill()
            self._spawn(host).tell(self._job(host))
        return None

    def _stop_early(self, cause: Outcome) -> Outcome:
        """Let the plant save its trace. If it had already ended, its own outcome stands."""
        plant = self._plant
        if plant is None:
            return cause
        plant.ask_to_stop()
        with suppress(KeyboardInterrupt):
            plant.wait(STOP_TIMEOUT)
        own = plant.outcome() or cause
        if self._spec.world and self._spec.world.is_interrupted:  # the agents only obeyed its Stop
            return own
        # An interruption completes a run without an end, but not if a failure was its cause.
        if own.status != "interrupted" and not (
            self._spec.settings.is_endless and cause.status == "failed"
        ):
            return own
        waits = own.waits if cause.status == "failed" else ""
        return replace(own, status=cause.status, message=f"{waits} {cause.message}".strip())

    def _kill_all(self) -> None:
        if isinstance(self._plant, PlantThread):  # its world may need the broker to end well
            self._plant.ask_to_stop()
            self._plant.wait(STOP_TIMEOUT)
        for child in self._children.values():
            child.process.kill()
        if self._embedded:
            self._embedded.stop()
        for child in self._children.values():
            child.kill()
