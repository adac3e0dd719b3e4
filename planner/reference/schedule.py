"""Set points that repeat, kept in time with the local clock.

The nodes count their steps from a midnight, but a run begins at any time, and the clock may be put
forward or back. So the increment also leads from the feedforward at the nodes' step to that at the
clock's. A change of that lead is a kick, which the model's optimal feedback lets fade.
"""

import math
import time
from datetime import datetime
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, at
from ..plan.records import PlantPlan
from .reference_generator import ReferenceGenerator

A_MONDAY = datetime(2001, 1, 1)


def local_seconds() -> float:
    """Since a Monday's midnight, by the clock on the wall. Daylight saving makes them jump."""
    return (datetime.fromtimestamp(time.time()) - A_MONDAY).total_seconds()


class ScheduleGenerator(ReferenceGenerator):
    """A set point that comes in holds until the schedule next changes that entry."""

    def __init__(self, plan: PlantPlan) -> None:
        super().__init__(plan)
        assert plan.problem.repeat and plan.problem.sampling_period
        self._cycle = plan.problem.repeat
        self._period = plan.problem.sampling_period
        self._until = np.full(len(self.values), np.inf)
        self._next: int | None = None
        self._ahead_from: int | None = None

    def change(self, entry: int, value: float, since: float | None = None) -> None:
        super().change(entry, value)
        place = self._place[entry]
        first = round((since or local_seconds()) / self._period)
        steps = first + np.arange(self._cycle + 1)
        planned = self._plan.problem.rows_at(self.adjustable.planned[:, place], steps)
        is_changed = np.abs(planned - planned[0]) > 1e-9 * np.abs(planned).max()
        self._until[place] = min(steps[is_changed], default=math.inf)
        self._ahead_from = None

    def advance_states(self, step: int) -> tuple[Floats, Floats]:
        nominal = self._plan.feedforward
        expected = step if self._next is None else self._next
        by_clock = local_seconds() / self._period
        # A step that is a little early or late keeps its turn.
        index = expected if abs(by_clock - expected) < 1 else round(by_clock)
        self.z[: self._plan.problem.states] += nominal.state(expected) - nominal.state(index)
        self._next = index + 1
        self.lead = index - step
        self.values[self._until <= index] = np.nan
        x, u = super().advance_states(index)
        return (
            x + nominal.state(index) - nominal.state(step),
            u + nominal.input(index) - nominal.input(step),
        )

    def _taken_back(self, step: int) -> Floats:
        """Acts ahead of the time at which each set point gives way to the schedule."""
        if self._ahead_from is None:
            assert self._response.ahead, "a large plant has no schedule"
            steps = step + np.arange(self._cycle + 2)
            self._ahead_from = step
            self._ahead = self._response.ahead(self._raised(steps) * (steps[:, None] < self._until))
        return at(self._ahead, max(step - self._ahead_from, 0))

    def save(self) -> dict[str, Any]:
        return super().save() | {"next": self._next}

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._next = int(saved.get("next") or 0)
