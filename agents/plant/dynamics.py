"""The simulated plant: x⁺ = Ax + Bu + disturbance + w, with one noise sequence for each seed."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from ...planner.arrays import Floats, at, block, diagonal, during, largest, root
from ...planner.model.problem import Problem
from ...planner.plan import PlantPlan

NOISE_BLOCK = 256
# A loop has diverged once a step costs this many times the plan's whole expected cost.
DIVERGENCE = 1e12


def noise_factors(problem: Problem, covariances: Floats) -> Floats:
    """Node by node, so that a node's noise does not depend on the others' covariance."""
    factors = np.zeros_like(covariances)
    owner = problem.state_owner
    for node in np.unique(owner):
        own = np.flatnonzero(owner == node)
        factors[:, own[:, None], own] = root(block(covariances, own, own))
    return factors


def noise_blocks(problem: Problem, seed: int) -> Iterator[Floats]:
    """First x₀ less what the nodes expect, as one row, then the rows w₀, w₁, ... in blocks."""
    rng = np.random.default_rng(seed)
    start = (
        rng.standard_normal((1, problem.states)) @ noise_factors(problem, problem.Sigma0[None])[0]
    )
    yield start + problem.start_error
    factors = noise_factors(problem, problem.W)
    for first in count(0, NOISE_BLOCK):
        unit = rng.standard_normal((NOISE_BLOCK, 1, problem.states))
        yield (unit @ during(factors, first, NOISE_BLOCK))[:, 0]


class Bounds:
    """Tells a loop that has diverged, in the same way in any units."""

    def __init__(self, plan: PlantPlan) -> None:
        problem, units, nominal = plan.problem.scaled, plan.problem.units, plan.feedforward
        self._weights, self._units = problem.weights, units.xu
        known = nominal.x / units.x, nominal.u / units.u, problem.simulated.disturbance
        random = diagonal(problem.W), diagonal(problem.Sigma0[None]), problem.start_error**2
        scale = plan.expected_cost + max(map(largest, known)) ** 2 + max(map(largest, random))
        self._limit = DIVERGENCE * scale or np.inf

    def hold(self, step: int, xu: Floats) -> Any:
        """For x beside u, or for each row of them. The cost is measured from zero."""
        xu = xu / self._units
        cost = np.vecdot(xu @ at(self._weights, step), xu)
        return (cost <= self._limit) & (np.vecdot(xu, xu) < 1e200)


class Dynamics:
    """`noise` is as from `noise_blocks`."""

    def __init__(self, plan: PlantPlan, noise: Iterator[Floats]) -> None:
        problem = plan.problem
        self._noise = (row for rows in noise for row in rows)
        self._bounds, self._model = Bounds(plan), problem.simulated
        self.x = problem.x0 + next(self._noise)
        self.has_diverged = False

    def apply(self, step: int, u: Floats) -> Floats:
        """Move on to the next state, and return the noise that went into it."""
        w = next(self._noise)
        xu = np.concatenate([self.x, u])
        self.x = self._model.advance(step, self.x, u) + w
        self.has_diverged = not self._bounds.hold(step, xu)
        return w
