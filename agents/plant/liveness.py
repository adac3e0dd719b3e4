"""Which parts went missing during the steps, and for how long."""

from math import inf

from ...broker.machine import Outage
from ...planner.network.deadlines import LONGEST_PROMPT_GAP
from ...planner.network.faults import SECOND
from ...planner.plan.records import PlantPlan
from ..alarms import Announce
from .journal import OUTAGES, Journal
from .monitor import Monitor

# A part is missing once it has been silent for so many periods, and for half a second.
ABSENT_PERIODS = 5
BROKER = "the broker"
PLANT_ITSELF = "the plant"
MOST_KEPT = 1000
MOST_NAMED = 6


class Liveness:
    """Announces and records each loss and each return. `patience` is 0 unless the run is exact."""

    def __init__(
        self,
        plan: PlantPlan,
        monitor: Monitor,
        journal: Journal,
        announce: Announce,
        period: int,
        patience: int,
    ) -> None:
        self._plan, self._monitor, self._period = plan, monitor, period
        self._journal = journal
        self._announce = announce
        self._ended: list[Outage] = []
        self.missing: dict[str, int] = {}
        """Each part's first step."""
        # In lockstep an agent speaks only when prompted, so its silence must outlast the prompts.
        prompted = 2 * max(patience, LONGEST_PROMPT_GAP) if patience else 0
        self.absence = max(ABSENT_PERIODS * period, SECOND // 2) + prompted
        self.overruns = 0
        self._check_at = -inf

    def note_broker(self, trouble: str | None, step: int, now: int) -> None:
        if trouble:
            self._lose(BROKER, step, trouble)
        else:
            self.regain(BROKER, step)
            self._check_at = now + self.absence

    def check_silence(self, step: int, now: int) -> None:
        """Injected faults act after a packet is heard, so they make nobody silent."""
        if now < self._check_at:
            return
        self._check_at = now + self.absence // 10
        if BROKER in self.missing:
            return
        for agent in self._monitor.silent_since(now - self.absence):
            # One whose input for this step has come is not missed yet.
            if self._monitor.next_step_of(agent) <= step:
                self.lose_agent(agent, step)

    def lose_agent(self, agent: int, step: int) -> None:
        cause = self._monitor.last_word(agent).rstrip(".") or "no packet comes from it"
        first = min(self._monitor.next_step_of(agent), step)
        self._lose(self._plan.name_of(agent), first, cause)

    def note_standstill(self, step: int, duration: int, now: int) -> None:
        self.overruns += (periods := duration // self._period)
        self._lose(PLANT_ITSELF, step, f"it stood still for {periods} periods")
        self.regain(PLANT_ITSELF, step)
        self._monitor.start(now)

    @property
    def outages(self) -> tuple[Outage, ...]:
        return *self._ended, *(Outage(part, first, None) for part, first in self.missing.items())

    def _lose(self, part: str, first: int, cause: str) -> None:
        if part not in self.missing:
            self.missing[part] = first
            self._announce(f"step {first}: {part} is missing: {cause}.")
            self._journal.record(OUTAGES, self.outages)

    def regain(self, part: str, step: int) -> None:
        if (first := self.missing.pop(part, None)) is not None:
            self._ended = [*self._ended[1 - MOST_KEPT :], Outage(part, first, max(step - 1, first))]
            self._announce(f"step {step}: {part} is back.")
            self._journal.record(OUTAGES, self.outages)

    def describe(self) -> str:
        """What is still missing."""
        sentences = [
            f"Since step {first}, {part} has been missing." for part, first in self.missing.items()
        ]
        if len(sentences) > MOST_NAMED:
            sentences[MOST_NAMED:] = [f"So are {len(sentences) - MOST_NAMED:,} more."]
        return " ".join(sentences)
