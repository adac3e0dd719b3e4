"""The long run: the cost of a step, the verdict on stability, and the limit on loss.

The second moment follows P ← MPM' + Π(P) + N. M is the mean loop, Π is what the switches add, and N
comes from the noise. The mean loop is solved exactly, however slow it is. What is left is how much
the switches add in answer to what they added before: the loop is mean-square stable exactly if M
is stable and that gain is below 1.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, gmres

from ...planner.plan import Link, Plan
from ...planner.signals.feedforward import known_cost
from ...planner.support.arrays import Floats, largest, root, symmetric
from ...planner.support.errors import RunError
from ...planner.support.progress import report
from .lyapunov import Lyapunov
from .moments import SMALL_LOOP, ClosedLoop, Misses, endless_loop
from .transient import added_moment, drift, last_change, nominal_error, simulated_noise

LOSS_GRID = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
LONG_AFTER = 2**20
SLIGHT_LOSS = 1e-4


class SteadyState:
    """For an infinite horizon. A cost is None where it is unbounded."""

    def __init__(self, plan: Plan) -> None:
        self._plant, self._problem, self._loop = (
            plan.plant,
            plan.plant.problem.scaled,
            endless_loop(plan),
        )
        self._noise = self._loop.noise(0, simulated_noise(self._problem, 0))

    def under(self, misses: Misses) -> "Switched":
        return Switched(self._loop, self._problem.weights[0], misses)

    def noise_cost(self) -> float:
        """With no misses and no signals. Infinite if it is unbounded."""
        cost = self.under({}).cost(self._noise, self._random_start)
        return np.inf if cost is None else cost

    def cost(self, switched: "Switched") -> float | None:
        if not switched.is_stable:
            return None
        plant, loop, seen = self._plant, self._loop, switched.seen
        settled = last_change(plant)
        push, later = (drift(plant, settled + k * LONG_AFTER, loop) for k in (1, 2))
        if largest(later - push) > 1e-6 * largest(push):
            raise RunError(
                "The feedforward keeps moving and the plant is not the model, so the loop has no "
                "steady state to price. Use `zetanet sweep`."
            )
        start = loop.lifted(0, self._problem.start_error[:, None])
        for t in range(settled if seen.motion.size else 0):
            start = switched.M @ start + drift(plant, t, loop)
        if seen.are_excited_by(push):
            return None
        mean = switched.rest_under(push)
        # Of what lasts, only the constant part is in step with the rest of the mean.
        constant = seen.average(start)
        moment = added_moment(mean, push) + switched.spread(2 * symmetric(constant @ mean.T))
        cost = switched.cost(self._noise + moment, np.hstack([self._random_start, start]))
        if cost is None:
            return None
        cost += self._loop.advance(2 * symmetric(constant @ mean.T), switched.misses)
        error = nominal_error(plant, settled + LONG_AFTER) @ self._problem.weights[0]
        return cost + known_cost(plant) + 2 * (error @ switched.xu @ (mean + constant)).item()

    def loss_limit(self, misses: Misses, links: Sequence[Link]) -> float | None:
        """The least common loss on these links at which the cost is unbounded."""

        @cache
        def excess(loss: float) -> float:
            report("searching for the limit on loss", excess.cache_info().currsize, None)
            switched = self.under({**misses, **dict.fromkeys(links, loss)})
            may_drift = switched.is_stable and switched.seen.motion.size
            if may_drift and switched.cost(self._noise, self._noise[:, :0]) is None:
                return 1.0
            return 1 - 2 / (1 + switched.gain)

        for k, loss in enumerate(LOSS_GRID if links else ()):
            if excess(loss) >= 0:
                if k == 0 or (k == 1 and self._plant.drifts and excess(SLIGHT_LOSS) == 1):
                    return 0.0
                accuracy = 1e-11 if self._loop.size <= SMALL_LOOP else 1e-4
                return float(brentq(excess, LOSS_GRID[k - 1], loss, xtol=accuracy))  # pyright: ignore[reportArgumentType]
        return None

    @cached_property
    def _random_start(self) -> Floats:
        return self._loop.lifted(0, root(self._problem.Sigma0).T)


class Switched:
    """The loop at given probabilities of a miss."""

    def __init__(self, loop: ClosedLoop, weights: Floats, misses: Misses) -> None:
        self._loop, self.misses, self.M = loop, misses, np.eye(loop.size)
        self.xu, at_risk = loop.advance_mean(self.M, misses)
        self._is_random, self._lyapunov = bool(at_risk.any()), Lyapunov(self.M)
        # A lasting mode matters if it costs, or if a packet that carries it may go missing.
        self.seen = self._lyapunov.modes.seen_by(np.vstack([root(weights) @ self.xu, at_risk]))

    @property
    def is_stable(self) -> bool:
        return self.gain < 1

    @cached_property
    def gain(self) -> float:
        """As accurate as telling it from 1 needs."""
        if not self._lyapunov.is_stable:
            return np.inf
        if not self._is_random:
            return 0.0
        # With the identity added, the eigenvalue sought is the largest, and is never zero.
        operator = self._operator(lambda J: J + self._echo(J))
        echoed = np.eye(len(self.M))
        # Echoes keep covariances positive, so once they shrink the identity they shrink everything.
        for count in range(1, 4):
            if (size := np.linalg.norm(echoed := self._echo(echoed), 1) ** (1 / count)) < 0.8:
                return float(size)
        start: Any = echoed.ravel()
        finest: Any = 1e-12 if len(self.M) <= SMALL_LOOP else 1e-5
        gain = 0.0
        for tolerance in (max(finest, 1e-2), finest):
            try:
                found: Any = eigs(
                    operator, 1, v0=start, tol=tolerance, ncv=min(8, len(start)), maxiter=100
                )
            except ArpackNoConvergence:
                raise RunError(
                    "The test of stability did not converge. Use `zetanet sweep`."
                ) from None
            gain, start = abs(found[0][0]) - 1, found[1][:, 0].real
            if not 0.8 < gain < 1.25:
                break
        return max(float(gain), 0.0)

    def cost(self, noise: Floats, starts: Floats) -> float | None:
        """With this second moment added at each step, and the columns of `starts` at the first."""
        if not self.is_stable or (lasting := self.seen.lasting(starts)) is None:
            return None
        forever = lasting @ lasting.T
        added = source = noise + self.spread(forever)
        if self._is_random:
            residual = self._operator(lambda J: J - self._echo(J))
            flat, failed = gmres(residual, source.ravel(), rtol=1e-11, restart=30, maxiter=20)
            if failed and largest(residual @ flat - source.ravel()) > 1e-9 * largest(flat):
                raise RunError("The covariance did not settle: the loop is at its stability limit.")
            added = flat.reshape(source.shape)
        into = self.seen.into
        if largest(into @ added @ into.T) > 1e-12 * largest(into) ** 2 * largest(added):
            return None
        return self._loop.advance(self._lyapunov.solve(added) + forever, self.misses)

    def spread(self, P: Floats) -> Floats:
        """Π(P)."""
        added = np.zeros_like(P)
        self._loop.advance(P.copy(), self.misses, added)
        return added

    def rest_under(self, push: Floats) -> Floats:
        """Where the part of the mean that decays comes to rest under a constant push."""
        modes = self._lyapunov.modes
        if not push.any():
            return push
        return np.linalg.solve(
            np.eye(len(push)) - modes.decaying, push - modes.out @ (modes.into @ push)
        )

    def _echo(self, J: Floats) -> Floats:
        return self.spread(self._lyapunov.solve(symmetric(J)))

    def _operator(self, apply: Callable[[Floats], Floats]) -> LinearOperator:
        def flat(vector: Floats) -> Floats:
            return apply(vector.reshape(self.M.shape)).ravel()

        return LinearOperator((self.M.size,) * 2, flat, dtype=float)  # pyright: ignore[reportCallIssue]
