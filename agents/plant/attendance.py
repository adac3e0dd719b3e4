"""Tells when a part has gone missing during the steps."""

from ...planner.network.deadlines import LONGEST_PROMPT_GAP
from ...planner.network.faults import SECOND
from ...planner.plan.records import PlantPlan
from .monitor import Monitor
from .outages import BROKER, PLANT_ITSELF, Outages

# A part is missing once it has been silent for so many periods, and for half a second.
ABSENT_PERIODS = 5


class Attendance:
    """`patience` is that of an exact run, and 0 for any other."""

    def __init__(
        self, plan: PlantPlan, monitor: Monitor, outages: Outages, period: int, patience: int
    ) -> None:
        self._plan, self._monitor, self._outages, self._period = plan, monitor, outages, period
        # In lockstep an agent speaks only when prompted, so its silence must outlast the prompts.
        prompted = 2 * max(patience, LONGEST_PROMPT_GAP) if patience else 0
        self.absence = max(ABSENT_PERIODS * period, SECOND // 2) + prompted
        self.overruns = 0
        self._roll_call_at: int | None = None

    def note_broker(self, trouble: str | None, step: int, now: int) -> None:
        if trouble:
            self._outages.lose(BROKER, step, trouble)
        else:
            self._outages.regain(BROKER, step)
            self._roll_call_at = now + self.absence

    def call_the_roll(self, step: int, now: int) -> None:
        """Injected faults act after a packet is heard, so they make nobody silent."""
        if self._roll_call_at is not None and now < self._roll_call_at:
            return
        self._roll_call_at = now + self.absence // 10
        if BROKER in self._outages.missing:
            return
        for agent in self._monitor.silent_since(now - self.absence):
            # One whose input for this step has come is not missed yet.
            if self._monitor.next_step_of(agent) <= step:
                self.lose(agent, step)

    def lose(self, agent: int, step: int) -> None:
        cause = self._monitor.last_word(agent).rstrip(".") or "no packet comes from it"
        first = min(self._monitor.next_step_of(agent), step)
        self._outages.lose(self._plan.name_of(agent), first, cause)

    def note_standstill(self, step: int, duration: int, now: int) -> None:
        self.overruns += (periods := duration // self._period)
        self._outages.lose(PLANT_ITSELF, step, f"it stood still for {periods} periods")
        self._outages.regain(PLANT_ITSELF, step)
        self._monitor.start(now)
