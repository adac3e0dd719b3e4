"""From the recursion of the second moment to a cost, a verdict on stability and a limit.

The loop is that of the deviation from the feedforward. Its mean is zero unless the simulated plant
differs from the model, and so drifts off the feedforward.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, gmres

from ...planner.arrays import Floats, at
from ...planner.errors import InputError, RunError
from ...planner.plan import Link, Plan
from .moments import ClosedLoop
from .statespace import full_systems, reduced_systems

Misses = Mapping[Link, float]

# Sizes of the closed loop's state: reduced above the first, refused above the others.
SMALL_LOOP, LARGEST_LOOP, LARGEST_UNREDUCED = 150, 4000, 60_000
POWER_STEPS = 400
SETTLED_STEP = 10**9  # later than the end of any series
LOSS_GRID = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def loop_size(plan: Plan) -> int:
    packets = sum(link.width * max(link.delay, 1) for link in plan.plant.links)
    return packets + sum(len(node.program.keeps) for node in plan.nodes)


def _check_size(size: int, largest: int) -> None:
    if size > largest:
        raise InputError(
            f"An exact prediction would follow the covariance of {size:,} numbers, about "
            f"{8e-9 * size**2:.2g} GB a copy, and the limit is {largest:,}. Use `zetanet sweep`."
        )


def _drift(plan: Plan, step: int, size: int) -> Floats:
    """What the simulated plant adds to the state, where the model follows the feedforward."""
    problem, nominal = plan.plant.problem, plan.plant.feedforward
    x, u = at(nominal.x, step), at(nominal.u, step)
    true, modelled = (model.advance(step, x, u) for model in (problem.simulated, problem.model))
    return np.pad(true - modelled, (0, size - len(x)))[:, None]


def _added_moment(mean: Floats, drift: Floats) -> Floats:
    """What the drift adds to the second moment; `mean` is the one that includes it."""
    return mean @ drift.T + drift @ (mean - drift).T


def _tracking_cost(plan: Plan, step: int, deviation: Floats) -> float:
    """What a step costs beyond the deviation's second moment, given that deviation's mean."""
    problem, nominal = plan.plant.problem, plan.plant.feedforward
    error = np.r_[at(nominal.x, step), at(nominal.u, step)] - problem.targets(step, 1)[0]
    return float(error @ at(problem.weights, step) @ (error + 2 * deviation[:, 0]))


def finite_cost(plan: Plan, misses: Misses) -> float | None:
    """None if it overflows."""
    _check_size(loop_size(plan), LARGEST_LOOP)
    problem = plan.plant.problem
    n, total, P, mean = problem.states, 0.0, np.empty(0), np.empty(0)
    with np.errstate(all="ignore"):
        for t in range(problem.horizon or 0):
            loop = ClosedLoop(plan, *full_systems(plan, t), t)
            if t == 0:
                P, mean = np.pad(problem.Sigma0, (0, loop.size - n)), np.zeros((loop.size, 1))
            total += loop.advance(P, misses)
            total += _tracking_cost(plan, t, loop.advance_mean(mean, misses))
            mean += (drift := _drift(plan, t, loop.size))
            P += _added_moment(mean, drift)
            P[:n, :n] += at(problem.W, t)
        end = mean[:n, 0]
        total += float(np.sum(problem.Qf * (P[:n, :n] - np.outer(end, end))))
        total += problem.terminal_cost(plan.plant.feedforward.x[-1] + end)
    return total if np.isfinite(total) else None


class SteadyState:
    """For an infinite horizon. The recursion is only ever applied, never written as a matrix."""

    def __init__(self, plan: Plan) -> None:
        _check_size(loop_size(plan), LARGEST_UNREDUCED)
        realized = reduced_systems(plan) if loop_size(plan) > SMALL_LOOP else None
        if realized is None:
            _check_size(loop_size(plan), LARGEST_LOOP)
        self._loop = ClosedLoop(plan, *(realized or full_systems(plan)))
        _check_size(size := self._loop.size, LARGEST_LOOP)
        self._is_small = size <= SMALL_LOOP
        self._plan, W = plan, plan.plant.problem.W[0]
        self._noise = np.pad(W, (0, size - len(W)))

    def cost(self, misses: Misses) -> float:
        """At the fixed point, which is meaningful only if `growth` is below 1."""
        drift = mean = _drift(self._plan, SETTLED_STEP, self._loop.size)
        if drift.any():
            self._loop.advance_mean(transition := np.eye(len(drift)), misses)
            mean = np.linalg.solve(np.eye(len(drift)) - transition, drift)
        noise = (self._noise + _added_moment(mean, drift)).ravel()
        residual = self._operator(lambda P: P - self._advanced(P, misses))
        restart = 100 if self._is_small else 10
        P, failed = gmres(residual, noise, rtol=1e-10, restart=restart, maxiter=500)
        if failed and np.linalg.norm(residual @ P - noise) > 1e-10 * np.linalg.norm(P):
            raise RunError("The covariance did not settle: the loop is at its stability limit.")
        tracking = _tracking_cost(self._plan, SETTLED_STEP, self._loop.advance_mean(mean, misses))
        return self._loop.advance(P.reshape(self._noise.shape), misses) + tracking

    def growth(self, misses: Misses) -> float:
        """The recursion's spectral radius: below 1 exactly if the loop is mean-square stable.

        It is only as accurate as telling it from 1 needs. The recursion keeps covariances
        positive, so once it has shrunk the identity it shrinks everything, and its spectral
        radius is an eigenvalue.
        """
        finest = 1e-12 if self._is_small else 1e-5
        P, log_size = np.eye(self._loop.size).ravel(), np.log(self._loop.size) / 2
        P /= np.linalg.norm(P)
        for steps in range(1, POWER_STEPS + 1):
            following = self._advanced(P, misses)
            rate = float(np.linalg.norm(following))
            if np.linalg.norm(following - rate * P) <= max(0.003 * abs(rate - 1), finest):
                return rate
            P, log_size = following / rate, log_size + np.log(rate)
            if log_size < 0:
                return float(np.exp(log_size / steps))
        return self._dominant(misses, P, finest)

    def loss_limit(self, misses: Misses, links: Sequence[Link]) -> float | None:
        """The least common loss on these links at which the loop is unstable."""
        known: dict[float, float] = {}

        def excess(loss: float) -> float:
            if loss not in known:
                known[loss] = self.growth({**misses, **dict.fromkeys(links, loss)}) - 1
            return known[loss]

        for k, loss in enumerate(LOSS_GRID if links else ()):
            if excess(loss) >= 0:
                accuracy = 1e-11 if self._is_small else 1e-4
                limit = brentq(excess, LOSS_GRID[k - 1], loss, xtol=accuracy) if k else 0.0
                return float(limit)  # pyright: ignore[reportArgumentType]
        return None

    def _dominant(self, misses: Misses, start: Floats, tolerance: Any) -> float:
        """Arnoldi's method, for a loop whose slowest modes lie close together."""
        operator = self._operator(lambda P: self._advanced(P, misses))
        if len(start) < 100:
            matrix = np.array([self._advanced(unit, misses) for unit in np.eye(len(start))])
            return float(np.linalg.eigvals(matrix).real.max())
        try:
            found: Any = eigs(operator, 1, which="LR", v0=start, tol=tolerance, ncv=40, maxiter=300)
        except ArpackNoConvergence:
            raise RunError("The test of stability did not converge. Use `zetanet sweep`.") from None
        return float(found[0][0].real)

    def _advanced(self, flat: Floats, misses: Misses) -> Floats:
        P = flat.reshape(self._noise.shape)
        P = (P + P.T) / 2
        self._loop.advance(P, misses)
        return P.ravel()

    def _operator(self, apply: Callable[[Floats], Floats]) -> LinearOperator:
        return LinearOperator((self._noise.size,) * 2, apply, dtype=float)  # pyright: ignore[reportCallIssue]
