"""Bumpless transfer: how far each agent may command while an actuator does not obey it.

All cases are limits, which the agent gets with its measurement and tracks with its integrators.

    manual, or at its safe value    both ends meet at that value
    not following its command       near where the actuator really stands
    just released                   near the last command, for as long as a whole sweep takes
"""

from collections.abc import Mapping

import numpy as np

from ...broker.wire import Sample
from ...planner.model.problem import Problem
from ...planner.model.rate_limit import DIFFERING, DIFFERING_STEPS, NEAR, RETURNING_STEPS
from ...planner.numerics.arrays import Floats, Indices

MANUAL, SAFE, STUCK = "in manual mode", "at its safe value", "does not follow its command"
# Stands for no limit, since a packet holds only finite numbers.
FREE = 1e100


class Handover:
    """A world calls `observe` as it measures, and the plant `note_commands` at the step's close.

    `limits` has the least above the largest inputs of this step, `applied` the inputs that acted
    over the last one, and `modes` says why an input is not automatic.
    """

    def __init__(self, problem: Problem) -> None:
        low, high = problem.limits
        self._width = high - low
        self._commanded = problem.inputs_before
        self._differing, self._returning = np.zeros((2, problem.inputs))
        self.limits = np.tile([[-FREE], [FREE]], problem.inputs)
        self.applied: Floats | None = None
        self.modes: dict[int, str] = {}

    def observe(
        self,
        forced: Mapping[int, str],
        standing: Floats,
        applied: Floats | None = None,
        errors: Floats | float = 0.0,
    ) -> None:
        """The `forced` inputs stand at their entries of `standing`.

        `errors` is how far each actuator was from what it had been told, where that is known.
        """
        self.applied = applied
        self._differing = np.where(np.abs(errors) > DIFFERING * self._width, self._differing + 1, 0)
        is_stuck = self._differing >= DIFFERING_STEPS
        self.modes = {**forced} | dict.fromkeys(np.flatnonzero(is_stuck).tolist(), STUCK)
        self._returning -= 1
        self._returning[list(self.modes)] = RETURNING_STEPS + 1
        actual = standing if applied is None else applied
        centre = np.where(is_stuck, actual, self._commanded)
        reach = np.where(self._returning > 0, NEAR * self._width, np.inf)
        entries = list(forced)
        centre[entries] = standing[entries]
        reach[entries] = 0
        self.limits = np.array([centre - reach, centre + reach]).clip(-FREE, FREE)

    def tell(self, sample: Sample, inputs: Indices) -> None:
        """Add what concerns these inputs to their agent's measurement."""
        limits = self.limits[:, inputs].astype("<f8")
        if self.applied is not None:
            sample.applied = self.applied[inputs].astype("<f8").tobytes()
        if (np.abs(limits) < FREE).any():
            sample.limits = limits.tobytes()
            sample.override = limits[0].tobytes() if np.array_equal(*limits) else None

    def within_limits(self, u: Floats) -> Floats:
        """An agent keeps to them itself, but one that missed its measurement has older ones."""
        return u.clip(*self.limits)

    def note_commands(self, u: Floats) -> None:
        self._commanded = self.within_limits(u)


def describe_changes(
    problem: Problem, before: Mapping[int, str], now: Mapping[int, str]
) -> list[str]:
    """Of the actuators that have stopped or begun to follow. The world announces what it forces."""
    news = []
    for k in sorted({*before, *now}):
        if (is_stuck := now.get(k) == STUCK) != (before.get(k) == STUCK):
            verdict = STUCK if is_stuck else "agrees with its command again"
            news.append(f"{problem.describe('input', k)} {verdict}.")
    return news
