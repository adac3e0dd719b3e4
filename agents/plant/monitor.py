"""What the plant hears from the agents besides inputs: misses, latencies and who waits for what."""

from collections.abc import Iterable, Sequence

from ...broker.wire import Bye, Sample, Waiting
from ...planner.network.faults import SECOND
from ...planner.plan.records import PlantPlan
from ...planner.support.listing import some_of
from .journal import Journal

SILENCE = SECOND
MOST_SHOWN = 6


class Monitor:
    def __init__(self, plan: PlantPlan, journal: Journal, now: int) -> None:
        self._plan = plan
        self._journal = journal
        self._link_index = {(link.source, link.target): k for k, link in enumerate(plan.links)}
        self._heard_at = [now] * len(plan.agents)
        self._reported_step = [-1] * len(plan.agents)
        self._reports = 0
        self._status: dict[int, Waiting | Bye] = {}

    def start(self, now: int) -> None:
        self._heard_at = [now] * len(self._heard_at)

    def note_input(self, agent: int, sample: Sample | Waiting, current_step: int, now: int) -> None:
        self._heard_at[agent] = now
        if self._reported_step[agent] < sample.step <= current_step:
            self._reported_step[agent] = sample.step
            self._reports += 1
            self.log(agent, sample.step, sample.misses, sample.arrivals)

    def note_status(self, agent: int, status: Waiting | Bye, now: int) -> None:
        self._heard_at[agent], self._status[agent] = now, status

    def log(
        self,
        target: int,
        step: int,
        misses: Iterable[Sequence[int]],
        arrivals: Iterable[Sequence[int]],
    ) -> None:
        journal = self._journal
        index_of = self._link_index.get
        for source, age in misses:
            if (link := index_of((source, target))) is not None:
                journal.misses += step, link, age
        for source, sent_step, latency in arrivals:
            if (link := index_of((source, target))) is not None:
                journal.latencies += sent_step, link, latency

    def unreported(self, steps: int) -> int:
        """How many of the agents' steps never told of their misses."""
        return max(steps * len(self._heard_at) - self._reports, 0)

    def next_step_of(self, agent: int) -> int:
        """The first step for which no input of the agent has come."""
        return self._reported_step[agent] + 1

    def last_word(self, agent: int) -> str:
        status = self._status.get(agent)
        return status.reason[:400] if isinstance(status, Bye) else ""

    def silent_since(self, when: int) -> list[int]:
        return [agent for agent, heard_at in enumerate(self._heard_at) if heard_at < when]

    def describe_waits(self, step: int, overdue: Sequence[int], now: int) -> str:
        """Who waits for what, given the agents whose inputs the plant lacks."""
        name, silent, waits = self._plan.name_of, self.silent_since(now - SILENCE), []
        for agent in overdue:
            status = self._status.get(agent)
            if isinstance(status, Waiting) and status.step == step and agent not in silent:
                for source in status.sources:
                    if (k := self._link_index.get((source, agent))) is not None:
                        contents = self._plan.links[k].contents
                        waits.append(f"{name(agent)} waits for {contents} from {name(source)}")
            else:
                waits.append(f"the plant waits for u from {name(agent)}")
        return (
            f"step {step}: {some_of(waits, MOST_SHOWN, '; ') or 'inputs are still on their way'}."
        )

    def describe_stall(self, step: int, overdue: Sequence[int], now: int) -> str:
        causes = []
        for agent in self.silent_since(now - SILENCE):
            name = self._plan.name_of(agent)
            seconds = (now - self._heard_at[agent]) / SECOND
            word = self.last_word(agent).rstrip(".")
            causes.append(
                f"{name} has left ({word})"
                if word
                else f"{name} has been silent for {seconds:.0f} s"
            )
        cause = f" {some_of(causes, MOST_SHOWN, '; ')}." if causes else ""
        advice = "Start what is missing, or raise --timeout."
        return f"{self.describe_waits(step, overdue, now)}{cause} {advice}"
