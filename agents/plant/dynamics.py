"""The simulated plant: x⁺ = Ax + Bu + disturbance + w, with one noise sequence for each seed."""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from ...planner.model.noise import noise_factors, w_factors
from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats, apply, at, diagonal, largest
from ...planner.numerics.sparse import as_series
from ...planner.plan.records import PlantPlan
from ...planner.reference.reference_generator import ReferenceGenerator
from ...planner.reference.setpoint_steps import plant_in_force
from .handover import MANUAL, Handover
from .world import World

# The steps that are drawn at once. A large plant gets fewer, which changes none of its numbers.
NOISE_BLOCK = 256
BLOCK_ENTRIES = 2**20
# A loop has diverged once a step costs this many times the plan's whole expected cost.
DIVERGENCE = 1e12


def _draw(rng: np.random.Generator, factors: Floats, rows: int) -> Iterator[Floats]:
    for first in count(0, rows):
        yield apply(factors, first, rng.standard_normal((rows, factors.shape[1])))


class Noise:
    """A problem's random signals, for any seed. A covariance is factored only if it is drawn."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rows = min(NOISE_BLOCK, BLOCK_ENTRIES // max(problem.states, 1))

    @cached_property
    def _start(self) -> Floats:
        return noise_factors(as_series(self._problem.Sigma0), self._problem.state_owner)

    @cached_property
    def _w(self) -> Floats:
        return w_factors(self._problem)

    @cached_property
    def _v(self) -> Floats:
        assert self._problem.V is not None
        return noise_factors(self._problem.V, self._problem.output_owner)

    def start(self, rng: np.random.Generator) -> Floats:
        """x₀ less what the nodes expect, as one row."""
        drawn = rng.standard_normal((1, self._problem.states))
        return apply(self._start, 0, drawn) + self._problem.start_error

    def blocks(self, seed: int) -> Iterator[Floats]:
        """First the `start`, then the rows w₀, w₁, ... in blocks."""
        rng = np.random.default_rng(seed)
        # W is factored now, so that neither its time nor its refusal falls into step 0.
        later = _draw(rng, self._w, self._rows)
        yield self.start(rng)
        yield from later

    def sensor_blocks(self, seed: int | None) -> Iterator[Floats]:
        """The rows v₀, v₁, ... in blocks, from a stream of their own, so sensors change no w."""
        if self._problem.V is None or seed is None:
            return repeat(np.zeros((self._rows, self._problem.outputs)))
        return _draw(np.random.default_rng([seed, 1]), self._v, self._rows)


class Bounds:
    """Tells a loop that has diverged, in the same way in any units."""

    def __init__(self, plan: PlantPlan) -> None:
        plan = plant_in_force(plan)
        problem, units, nominal = plan.problem.scaled, plan.problem.units, plan.feedforward
        self._weights = problem.weights
        self._units = units.xu
        known = nominal.x / units.x, nominal.u / units.u, problem.simulated.disturbance, problem.x0
        random = diagonal(problem.W), diagonal(as_series(problem.Sigma0)), problem.start_error**2
        usual = plan.expected_cost if plan.is_stable else plan.centralized_cost or 0.0
        scale = usual + max(map(largest, known)) ** 2 + max(map(largest, random))
        self._limit = DIVERGENCE * scale or np.inf

    def hold(self, step: int, xu: Floats) -> Any:
        """For x beside u, or for each row of them. The cost is measured from zero."""
        xu = xu / self._units
        cost = np.vecdot((at(self._weights, step) @ xu.T).T, xu)
        return (cost <= self._limit) & (np.vecdot(xu, xu) < 1e200)


class Dynamics(World):
    """`noise` is as from `Noise.blocks`, and takes the place of the seed's.

    Without a `seed`, the sensors are exact.
    """

    def __init__(
        self, plan: PlantPlan, seed: int | None, noise: Iterator[Floats] | None = None
    ) -> None:
        self._problem = problem = plan.problem
        drawn = Noise(problem)
        self._w = chain.from_iterable(noise or drawn.blocks(seed or 0))
        self._v = chain.from_iterable(drawn.sensor_blocks(seed))
        self._bounds = Bounds(plan)
        self._model = problem.simulated
        self.x = problem.x0 + next(self._w)
        self.y = self._measure(0)
        self.has_diverged = False
        self._last_input = problem.inputs_before
        self.generator = problem.surprises and ReferenceGenerator(plan, problem.surprises)
        self.handover = Handover(problem) if problem.manual else None

    def measure(self, step: int) -> Floats:
        if self.handover:
            standing = self._last_input.copy()
            spells = [one for one in self._problem.manual if one.first <= step <= one.last]
            for one in spells:
                standing[one.entry] = one.value
            self.handover.observe({one.entry: MANUAL for one in spells}, standing)
        return self.y

    def apply(self, step: int, u: Floats, missed: Collection[int] = ()) -> tuple[Floats, ...]:
        """Move on to the next state, and return the step as the journal has it.

        The agents clip their inputs, but what stands in for a missed one may be too large, or
        too far from the last.
        """
        u = self._problem.clipped(u, self._last_input)
        u = self._last_input = self.handover.within_limits(u) if self.handover else u
        w = next(self._w)
        y = self.y
        x = self.x
        self.has_diverged = not self._bounds.hold(step, np.concatenate([x, u]))
        entering = w if self._model.G is None else self._model.entering(step, w[None])[0]
        self.x = self._model.advance(step, x, u) + entering
        self.y = self._measure(step + 1)
        return (u, w, self.x) if self._problem.C is None else (u, w, self.x, y)

    def _measure(self, step: int) -> Floats:
        return (
            self.x
            if self._problem.C is None
            else self._problem.measure(step, self.x) + next(self._v)
        )
