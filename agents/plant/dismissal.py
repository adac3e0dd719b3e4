"""After the last step: the plant says Stop until every agent has said Bye."""

from collections import Counter
from dataclasses import asdict

from ...broker.machine import Outcome
from ...broker.wire import Drops
from ...planner.network.faults import SECOND

# How long to repeat Stop for agents that do not answer, after a complete and a broken run.
LINGER_DONE, LINGER_BROKEN = 10 * SECOND, SECOND


class Dismissal:
    def __init__(self, ending: Outcome, agents: int, now: int, is_hurried: bool) -> None:
        self.ending, self._agents = ending, agents
        self.farewells: dict[int, Drops] = {}
        is_brief = is_hurried or ending.status != "done"
        self.give_up_at = now + (LINGER_BROKEN if is_brief else LINGER_DONE)

    @property
    def staying(self) -> list[int]:
        return [agent for agent in range(self._agents) if agent not in self.farewells]

    def all_drops(self, own: Counter[str]) -> Drops:
        dropped = Counter(own)
        for drops in self.farewells.values():
            dropped.update(asdict(drops))
        return Drops(**dropped)
