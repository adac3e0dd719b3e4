"""A controller for a model that may be wrong.

An optimal controller has no guaranteed margin. One that is planned with larger R and V is gentler,
and trusts its model less. So this searches the two factors, on a grid of powers of about 3, for
the least mean cost by the user's own weights, with every plant stable.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..analysis.robustness import (
    JUDGED,
    Plant,
    Trial,
    Trials,
    draw_plants,
    judge,
    mean_of,
)
from ..build import build
from ..model.uncertainty import describe
from ..plan.records import Detuning, Plan
from ..support.errors import InputError
from ..support.progress import Tally, searching
from ..synthesis.optimal import detuned
from .reduced import reduced_plan

# Up to 1e6 for each factor.
MOST_STEPS = 12
SEARCHED = 40
MOST_ROUNDS = 6
# A step on the grid must gain this share of the mean cost.
WORTH_A_STEP = 1e-3
# Either factor alone, or one traded for the other.
MOVES = (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)

Point = tuple[int, int]
"""The steps of R's factor and of V's."""


def made_robust(plain: Plan, is_reduced: bool) -> Plan:
    """From the best plan for the model, the detuned one that serves the `uncertainty` best."""
    with searching("designing for the uncertainty, controllers tried") as tally:
        search = _Search(plain, tally)
        plants = draw_plants(search.problem, JUDGED, seed=1)
        trials = []
        for _ in range(MOST_ROUNDS):
            point = search.best_point()
            plan = search.plans[point]
            assert plan is not None
            plan = reduced_plan(plan) if is_reduced else plan
            costs, trials = judge(plan, plants)
            if not costs.unstable:
                uncertain = replace(costs, detuning=_detuning(point))
                plant = replace(plan.plant, uncertain=uncertain)
                return Plan(plant, plan.nodes, plain.advice).marked(f"{point}")
            search.added += [one.plant for one in trials if math.isinf(one.cost)][-SEARCHED // 4 :]
        raise search.refusal(trials)


def _detuning(point: Point) -> Detuning:
    R, V = (10.0 ** (steps // 2) * (3 if steps % 2 else 1) for steps in point)
    return Detuning(R, V)


def _outwards() -> Iterator[Point]:
    """Along both axes and the diagonal, in factors of 10."""
    for steps in range(0, MOST_STEPS + 1, 2):
        yield from ((0, steps), (steps, 0), (steps, steps))


class _Search:
    """Plans each point of the grid once, and tries it on a few plants."""

    def __init__(self, plain: Plan, tally: Tally) -> None:
        self.problem = plain.problem
        self._tally = tally
        self.plans: dict[Point, Plan | None] = {(0, 0): plain}
        # Those that a winner failed on. They must be stable, but would bias the mean.
        self.added: list[Plant] = []
        self._trials: dict[Point, tuple[Trials, list[Trial]]] = {}
        self._plants = draw_plants(self.problem, SEARCHED, seed=0)
        self._has_sensor_noise = self.problem.V is not None and self.problem.V.any()

    def best_point(self) -> Point:
        """From the first stable point on the way out, to its best neighbour while that gains."""
        best = next((point for point in _outwards() if self._mean(point) < math.inf), None)
        if best is None:
            # Each was tried until it failed, so the one that got furthest came closest.
            closest, _ = max(self._trials.values(), key=lambda tried: len(tried[1]))
            raise self.refusal(closest.on([*self._plants, *self.added]))
        while True:
            neighbour = min(((best[0] + R, best[1] + V) for R, V in MOVES), key=self._mean)
            if not self._mean(neighbour) < (1 - WORTH_A_STEP) * self._mean(best):
                return best
            best = neighbour

    def refusal(self, trials: list[Trial]) -> InputError:
        return InputError(
            "No controller was found that is stable on every plant of `uncertainty`. The worst "
            f"plant is {describe(self.problem, max(trials).plant.variant)}. Narrow the "
            "ranges, or add --no-robust to plan for the model alone."
        )

    def _mean(self, point: Point) -> float:
        """Infinite unless the point is on the grid, and every plant is stable."""
        if min(point) < 0 or max(point) > MOST_STEPS or (point[1] and not self._has_sensor_noise):
            return math.inf
        if point not in self.plans:
            self.plans[point] = None
            self._tally.done += 1
            with suppress(InputError):
                self.plans[point] = build(detuned(self.problem, _detuning(point)))
        if (plan := self.plans[point]) is None:
            return math.inf
        if point not in self._trials:
            self._trials[point] = Trials(plan), []
        trials, done = self._trials[point]
        for plant in [*self._plants, *self.added][len(done) :]:
            if done and math.isinf(done[-1].cost):
                break
            done += trials.on([plant])
        return math.inf if math.isinf(done[-1].cost) else mean_of(done[: len(self._plants)])
