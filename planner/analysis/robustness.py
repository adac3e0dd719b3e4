"""One controller on many plants: those of `uncertainty`, and those that are just slightly off."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.uncertainty import (
    DEAD_TIME,
    Variant,
    dead_times,
    describe,
    drawn_variants,
    dynamics_of,
    plant_of,
    variant_at,
)
from ..nodes.wiring import size_with_plant
from ..numerics.arrays import by_key, spectral_radius
from ..numerics.sparse import is_sparse
from ..plan.records import Plan, UncertainCosts
from ..reference.feedforward import known_cost
from ..support.errors import InputError
from ..support.progress import tracked
from ..support.threads import threads_for
from .closed_loop import ClosedLoop, LinearController
from .interconnection import Interconnection
from .mean_square import cost_of_noise_alone
from .reduction.reducing import for_margins

# The plants that a verdict rests on, and the largest loop that is closed around each.
JUDGED = 200
LARGEST_LOOP = 1000
MOST_CLIMBS = 3


class Plant(NamedTuple):
    variant: Variant
    problem: Problem
    draws: int = 1
    """How often it was drawn."""


@dataclass(frozen=True, order=True)
class Trial:
    """What the noise costs on one plant.

    The greater trial is the worse. Of two unstable loops, that is the faster growing.
    """

    cost: float
    growth: float
    plant: Plant = field(compare=False)


def draw_plants(problem: Problem, count: int, seed: int) -> list[Plant]:
    """Each only once, though ranges with few corners give the same one many times."""
    drawn = drawn_variants(problem, count, seed)
    alike = by_key(((one.number, *one.deviation.flat), one) for one in drawn)
    return [Plant(same[0], plant_of(problem, same[0]), len(same)) for same in alike.values()]


class Trials:
    """A plan's controller, reduced once, to be closed around one plant after another."""

    def __init__(self, plan: Plan) -> None:
        self._plan = for_margins(plan)
        self._problem = plan.problem

    @property
    def size(self) -> int:
        return size_with_plant(self._plan)

    @cached_property
    def _controller(self) -> LinearController:
        return Interconnection(self._plan, {}, "zero").controller()

    def loop_on(self, plant: Problem) -> ClosedLoop:
        return self._controller.in_other_units(self._problem.units, plant.units).close(plant.scaled)

    def on(self, plants: Iterable[Plant]) -> list[Trial]:
        if self.size > LARGEST_LOOP or is_sparse(self._problem.A):
            raise InputError(
                f"`uncertainty` is not available for a closed loop with over {LARGEST_LOOP:,} "
                f"states, and this one has {self.size:,}. Leave it out, and try single plants with "
                "`plant`."
            )
        trials = []
        with threads_for(self.size):
            for plant in plants:
                loop = self.loop_on(plant.problem)
                cost = cost_of_noise_alone(loop)
                trials.append(
                    Trial(cost, spectral_radius(loop.A) if math.isinf(cost) else 0, plant)
                )
        return trials

    def climb(self, start: Trial) -> Trial:
        """To worse and worse corners. Random ones seldom hit the worst of many thousands."""
        problem, number, worst = self._problem, start.plant.variant.number, start
        ranges = problem.uncertainty
        assert ranges is not None
        position = np.where(start.plant.variant.deviation > 0, 1.0, -1.0)
        rows = np.flatnonzero([ranges.gain, ranges.time_constant, ranges.delay])
        entries = list(product(rows, range(position.shape[1])))
        for _ in range(MOST_CLIMBS):
            before = worst
            for entry in entries if math.isfinite(worst.cost) else ():
                position[entry] *= -1
                variant = variant_at(problem, number, position, ranges)
                (trial,) = self.on([Plant(variant, plant_of(problem, variant))])
                if trial > worst:
                    worst = trial
                else:
                    position[entry] *= -1
            if worst is before:
                break
        return worst


def mean_of(trials: Sequence[Trial]) -> float:
    draws = [one.plant.draws for one in trials]
    return float(np.average([one.cost for one in trials], weights=draws))


def judge(plan: Plan, plants: Sequence[Plant]) -> tuple[UncertainCosts, list[Trial]]:
    """On these plants, and on the worst corner that a search finds. The mean leaves that out."""
    problem = plan.problem
    trials = Trials(plan)
    known = known_cost(plan.plant)
    drawn = trials.on(tracked("trying the plants", plants))
    # Each model has a worst corner of its own, often one where all paths err alike.
    models = len(dynamics_of(problem))
    starts = drawn + trials.on(draw_plants(problem, 8 * models, seed=0))
    of_each = ([one for one in starts if one.plant.variant.number == k] for k in range(models))
    worst = max([*drawn, *(trials.climb(max(own)) for own in of_each)])
    tried = drawn if any(worst is one for one in drawn) else [*drawn, worst]
    unstable = sum(math.isinf(trial.cost) for trial in tried)
    costs = UncertainCosts(
        plants=len(tried),
        unstable=unstable,
        mean_cost=None if unstable else known + mean_of(drawn),
        worst_cost=None if unstable else known + worst.cost,
        worst_plant=describe(problem, worst.plant.variant),
        worst_number=worst.plant.variant.number,
        worst_deviation=worst.plant.variant.deviation,
    )
    return costs, tried


def judged(plan: Plan) -> Plan:
    """With what it costs on the plants of its `uncertainty`, if it has any."""
    problem = plan.problem
    before = plan.plant.uncertain
    if problem.uncertainty is None:
        return plan
    costs = judge(plan, draw_plants(problem, JUDGED, seed=1))[0]
    if before:
        costs = replace(costs, detuning=before.detuning)
    return plan.with_plant(uncertain=costs)


def with_dead_times_off(problem: Problem, steps: int) -> Problem | None:
    """The plant whose stated dead times all have this error. None if the model states none."""
    source = problem.source
    if source is None:
        return None
    stated = dead_times(problem)
    if not (stated.any() or source.output_delays.any()):
        return None

    def errors(delays: np.ndarray) -> np.ndarray:
        return np.maximum(steps * (delays > 0), -delays)

    deviation = np.zeros((3, len(stated)))
    deviation[DEAD_TIME] = errors(stated)
    if not deviation.any():
        source = replace(source, output_delays=source.output_delays + errors(source.output_delays))
    return plant_of(replace(problem, source=source), Variant(0, deviation))
