"""The simulated plant: x⁺ = Ax + Bu + disturbance + w, with one noise sequence for each seed."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ...planner.arrays import Floats, at, block, during, largest
from ...planner.model.problem import Problem
from ...planner.plan import PlantPlan

NOISE_BLOCK = 256
# A loop has diverged once a step costs this many times the plan's whole expected cost.
DIVERGENCE = 1e12


def noise_factors(problem: Problem, covariances: Floats) -> Floats:
    """The symmetric square roots, which exist for semidefinite matrices too and are unique."""
    factors = np.zeros_like(covariances)
    owner = problem.state_owner
    for node in np.unique(owner):
        own = np.flatnonzero(owner == node)
        values, vectors = np.linalg.eigh(block(covariances, own, own))
        roots = vectors * np.sqrt(values.clip(min=0))[:, None, :]
        factors[:, own[:, None], own] = roots @ vectors.mT
    return factors


def noise_blocks(problem: Problem, seed: int) -> Iterator[Floats]:
    """First x₀ less its mean as one row, then the rows w₀, w₁, ... in blocks."""
    rng = np.random.default_rng(seed)
    yield rng.standard_normal((1, problem.states)) @ noise_factors(problem, problem.Sigma0[None])[0]
    factors = noise_factors(problem, problem.W)
    for first in count(0, NOISE_BLOCK):
        unit = rng.standard_normal((NOISE_BLOCK, 1, problem.states))
        yield (unit @ during(factors, first, NOISE_BLOCK))[:, 0]


def cost_limit(plan: PlantPlan) -> float:
    """On a step's cost measured from zero, so it allows for the size of the known signals."""
    known = plan.feedforward.x, plan.feedforward.u, plan.problem.simulated.disturbance
    scale = plan.expected_cost + largest(plan.problem.weights) * max(map(largest, known)) ** 2
    return DIVERGENCE * scale if scale > 0 else np.inf


class Dynamics:
    """`noise` is as from `noise_blocks`."""

    def __init__(self, plan: PlantPlan, noise: Iterator[Floats]) -> None:
        problem = plan.problem
        self._noise = (row for rows in noise for row in rows)
        self._limit = cost_limit(plan)
        self._weights, self._model = problem.weights, problem.simulated
        self.x = problem.x0 + next(self._noise)
        self.has_diverged = False

    def apply(self, step: int, u: Floats) -> Floats:
        """Move on to the next state, and return the noise that went into it."""
        w = next(self._noise)
        xu = np.concatenate([self.x, u])
        self.x = self._model.advance(step, self.x, u) + w
        self.has_diverged = not (
            xu @ xu < 1e200 and xu @ at(self._weights, step) @ xu <= self._limit
        )
        return w
