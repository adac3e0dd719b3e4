"""A controller for a model that may be wrong.

An optimal controller has no guaranteed margin. One that is planned with larger R and V is gentler,
and trusts its model less. So this searches the two factors, on a grid of powers of about 3, for
the least mean cost by the user's own weights, with every plant stable.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.robustness import JUDGED, Plant, Trial, Trials, draw_plants, judge, judged, worst_of
from ..build import build
from ..model.problem import Problem
from ..model.uncertainty import describe
from ..plan.records import Detuning, Plan, Realization
from ..support.errors import InputError, NoController
from ..support.progress import listening, report
from ..synthesis.optimal import detuned
from .best_plan import best_plan
from .reduced import reduced_plan

# Up to 1e6 for each factor.
MOST_STEPS = 12
SEARCHED, MOST_ROUNDS = 40, 6
# A step on the grid must gain this share of the mean cost.
WORTH_A_STEP = 1e-3

Point = tuple[int, int]
"""The steps of R's factor and of V's."""


def robust_plan(problem: Problem, realization: Realization | None = None) -> Plan:
    """`best_plan`, and with `uncertainty` the detuned one that serves its plants best."""
    if problem.uncertainty is None or not problem.uncertainty.is_designed_for:
        return judged(best_plan(problem, realization))
    if realization == "zeta":
        raise InputError(
            "The zeta realization is the paper's optimum, and cannot be designed for "
            "`uncertainty`. Use --realization compact, or add --no-robust to only judge it."
        )
    search = _Search(best_plan(problem, "compact"), realization == "reduced")
    plants = draw_plants(search.problem, JUDGED, seed=1)
    for _ in range(MOST_ROUNDS):
        point = search.best_point()
        plan = search.finished(point)
        costs, trials = judge(plan, plants)
        if not costs.unstable:
            uncertain = replace(costs, detuning=_detuning(point))
            return replace(plan, plant=replace(plan.plant, uncertain=uncertain))
        search.add([trial.plant for trial in trials if math.isinf(trial.cost)][-SEARCHED // 4 :])
    raise search.refusal(worst_of(trials))


def _detuning(point: Point) -> Detuning:
    R, V = (10.0 ** (steps // 2) * (3 if steps % 2 else 1) for steps in point)
    return Detuning(R, V)


class _Search:
    """Plans each point of the grid once, and tries it on a few plants."""

    def __init__(self, plain: Plan, is_reduced: bool) -> None:
        self.problem, self._is_reduced = plain.plant.problem, is_reduced
        self._plans: dict[Point, Plan | None] = {(0, 0): plain}
        self._trials: dict[Point, tuple[Trials, list[Trial]]] = {}
        self._plants = draw_plants(self.problem, SEARCHED, seed=0)
        # Those that a winner failed on. They must be stable, but would bias the mean.
        self._added: list[Plant] = []
        has_sensor_noise = self.problem.V is not None and bool(self.problem.V.any())
        self._limits = MOST_STEPS, MOST_STEPS if has_sensor_noise else 0

    def add(self, plants: list[Plant]) -> None:
        self._added += plants

    def best_point(self) -> Point:
        """From the first stable point on the way out, to its best neighbour while that gains."""
        best = next((point for point in self._outwards() if self._mean(point) < math.inf), None)
        if best is None:
            least_bad = min((worst_of(trials) for _, trials in self._trials.values()), key=_badness)
            raise self.refusal(least_bad)
        while True:
            neighbour = min(self._around(best), key=self._mean)
            if not self._mean(neighbour) < (1 - WORTH_A_STEP) * self._mean(best):
                return best
            best = neighbour

    def finished(self, point: Point) -> Plan:
        plan = self._plans[point]
        assert plan is not None
        plan = reduced_plan(plan) if self._is_reduced else plan
        signature = f"{plan.plant.plan_id} {point}".encode()
        return plan.with_id(hashlib.sha256(signature).hexdigest()[:16])

    def refusal(self, worst: Trial) -> NoController:
        plant = describe(self.problem, worst.plant.variant)
        return NoController(
            "the loop on every plant of `uncertainty`",
            f"The worst is {plant}. Narrow the ranges, or lower Qi if there is one. --no-robust "
            "gives the plan for the model alone.",
        )

    def _outwards(self) -> Iterator[Point]:
        """Along both axes and the diagonal, in factors of 10."""
        for steps in range(0, MOST_STEPS + 1, 2):
            points = (0, steps), (steps, 0), (steps, steps)
            yield from filter(self._is_on_grid, dict.fromkeys(points))

    def _around(self, point: Point) -> Iterator[Point]:
        """Either factor alone, or one traded for the other."""
        moves = (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)
        return filter(self._is_on_grid, ((point[0] + R, point[1] + V) for R, V in moves))

    def _is_on_grid(self, point: Point) -> bool:
        return all(0 <= steps <= most for steps, most in zip(point, self._limits, strict=True))

    def _mean(self, point: Point) -> float:
        """Infinite unless every plant is stable."""
        report("designing for the uncertainty, controller", len(self._plans), None)
        with listening(lambda *_: None):
            if point not in self._plans:
                self._plans[point] = None
                with suppress(InputError):
                    self._plans[point] = build(detuned(self.problem, _detuning(point)))
            if (plan := self._plans[point]) is None:
                return math.inf
            if point not in self._trials:
                self._trials[point] = Trials(plan), []
            trials, done = self._trials[point]
            for plant in [*self._plants, *self._added][len(done) :]:
                if done and math.isinf(done[-1].cost):
                    break
                done += trials.on([plant])
        if math.isinf(done[-1].cost):
            return math.inf
        return float(np.mean([trial.cost for trial in done[: len(self._plants)]]))


def _badness(trial: Trial) -> tuple[float, float]:
    return trial.badness
