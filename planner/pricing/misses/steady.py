"""The long run: the cost of a step, the verdict on stability, and the limit on loss.

The mean loop is solved exactly, however slow it is. That leaves the covariance D of the links'
surprises as the only unknown. Surprises move the state, and so cause further ones, their *echo*.
The loop is mean-square stable exactly if the mean loop is stable and the echo's gain is below 1.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy

from ...network.network import Policy
from ...plan import Link, Plan, PlantPlan
from ...signals.feedforward import known_cost
from ...support.arrays import Floats, largest, root, spectral_radius, symmetric
from ...support.errors import RunError
from ...support.progress import report
from .lyapunov import Lyapunov
from .moments import Loop, Misses
from .reduction import SMALL_LOOP, affordable, loop_size
from .transient import drift, last_change, nominal_error

LOSS_GRID = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
LONG_AFTER = 2**20
SLIGHT_LOSS = 1e-4
# Up to so many unknowns, the echo is written out as a matrix.
FEW_UNKNOWNS = 30


def lasting_drift(plant: PlantPlan) -> Floats:
    """The `drift` of the long run."""
    push, later = (drift(plant, last_change(plant) + k * LONG_AFTER) for k in (1, 2))
    if largest(later - push) > 1e-6 * largest(push):
        raise RunError(
            "The feedforward keeps moving and the plant is not the model, so the loop has no "
            "steady state to price. Use `zetanet sweep`."
        )
    return push


class SteadyState:
    """For an infinite horizon. A cost is None where it is unbounded."""

    def __init__(self, plan: Plan, on_late: Policy = "zero", is_reduced: bool = False) -> None:
        self._plan = plan if is_reduced else affordable(plan)
        self._on_late = on_late

    def under(self, misses: Misses) -> "Switched":
        return Switched(
            Loop(self._plan, misses, self._on_late == "estimate", self._on_late == "hold")
        )

    def noise_cost(self) -> float:
        """With no misses and no signals. Infinite if it is unbounded."""
        switched = self.under({})
        lasting = switched.lasting()
        cost = None if lasting is None else switched.cost(lasting)
        return np.inf if cost is None else cost

    def cost(self, switched: "Switched") -> float | None:
        if not switched.is_stable:
            return None
        plant, loop, seen = self._plan.plant, switched.loop, switched.seen
        settled = last_change(plant)
        push = loop.lifted(lasting_drift(plant))
        start = loop.lifted(loop.problem.start_error[:, None])
        for t in range(settled if seen.motion.size else 0):
            start = loop.z_z.matrix @ start + loop.lifted(drift(plant, t))
        lasting = switched.lasting(start)
        if lasting is None or seen.are_excited_by(push):
            return None
        # Of what lasts, only the constant part is in step with the rest of the mean.
        rest, constant = switched.rest_under(push), seen.average(start)
        cost = switched.cost(lasting + symmetric((rest + 2 * constant) @ rest.T))
        if cost is None:
            return None
        error = nominal_error(plant, settled + LONG_AFTER) @ loop.weights
        return cost + known_cost(plant) + 2 * (error @ loop.xu_z.matrix @ (rest + constant)).item()

    def loss_limit(self, misses: Misses, links: Sequence[Link]) -> float | None:
        """The least common loss on these links at which the cost is unbounded."""

        @cache
        def excess(loss: float) -> float:
            report("searching for the limit on loss", excess.cache_info().currsize, None)
            switched = self.under({**misses, **dict.fromkeys(links, loss)})
            may_drift = switched.is_stable and switched.seen.motion.size
            if may_drift and switched.cost(np.zeros_like(switched.loop.z_z.matrix)) is None:
                return 1.0
            return 1 - 2 / (1 + switched.gain)

        for k, loss in enumerate(LOSS_GRID if links else ()):
            if excess(loss) >= 0:
                if k == 0 or (k == 1 and self._plan.plant.drifts and excess(SLIGHT_LOSS) == 1):
                    return 0.0
                accuracy = 1e-11 if loop_size(self._plan) <= SMALL_LOOP else 1e-4
                return float(scipy.optimize.brentq(excess, LOSS_GRID[k - 1], loss, xtol=accuracy))  # pyright: ignore[reportArgumentType]
        return None


class Switched:
    """The loop at given chances of a miss. The unknowns are the upper triangles of D's blocks."""

    def __init__(self, loop: Loop) -> None:
        self.loop, self._lyapunov = loop, Lyapunov(loop.z_z.matrix)
        self._unknowns = np.nonzero(np.triu(loop.variances))
        self._count = len(self._unknowns[0])
        # A lasting mode matters if it costs, or if a packet that carries it may go missing.
        watched = np.vstack([root(loop.weights) @ loop.xu_z.matrix, loop.v_z.matrix])
        self.seen = self._lyapunov.modes.seen_by(watched)

    @property
    def is_stable(self) -> bool:
        return self.gain < 1

    @cached_property
    def gain(self) -> float:
        """The echo's spectral radius, as accurate as telling it from 1 needs."""
        if not self._lyapunov.is_stable:
            return np.inf
        if self._count <= FEW_UNKNOWNS:
            return spectral_radius(self._echo_matrix)
        # Echoes keep covariances positive, so once they shrink the identity they shrink everything.
        echoed: Any = np.eye(len(self.loop.variances))[self._unknowns]
        for count in range(1, 4):
            echoed = self._echo(echoed)
            size = np.linalg.norm(self._covariance(echoed), 1) ** (1 / count)
            if size < 0.8:
                return float(size)
        # With the identity added, the eigenvalue sought is the largest, and is never zero.
        operator, gain = self._identity_plus_echo(1), 0.0
        finest: Any = 1e-12 if self.loop.size <= SMALL_LOOP else 1e-5
        for tolerance in (1e-2, finest):
            try:
                found: Any = scipy.sparse.linalg.eigs(
                    operator, 1, v0=echoed, tol=tolerance, ncv=8, maxiter=100
                )  # pyright: ignore[reportArgumentType]
            except scipy.sparse.linalg.ArpackNoConvergence:
                raise RunError(
                    "The test of stability did not converge. Use `zetanet sweep`."
                ) from None
            gain, echoed = abs(found[0][0]) - 1, found[1][:, 0].real
            if not 0.8 < gain < 1.25:
                break
        return max(float(gain), 0.0)

    def lasting(self, *starts: Floats) -> Floats | None:
        """The moment that remains of the random start and of these. None if it grows."""
        random = self.loop.lifted(root(self.loop.problem.Sigma0).T)
        columns = self.seen.lasting(np.hstack([random, *starts]))
        return None if columns is None else columns @ columns.T

    def cost(self, standing: Floats) -> float | None:
        """Where z has the moment `standing`, besides what noise and surprises add."""
        if not self.is_stable:
            return None
        loop, into = self.loop, self.seen.into
        noise = loop.noise(1)
        D = self._with_echoes(loop.surprises(self._lyapunov.solve(noise) + standing))
        added = noise + loop.z_d.of_surprises(D)
        rounding = 1e-12 * largest(added) + 1e-15 * largest(standing)
        if largest(into @ added @ into.T) > largest(into) ** 2 * rounding:
            return None
        return loop.cost(self._lyapunov.solve(added) + standing, D)

    def rest_under(self, push: Floats) -> Floats:
        """Where the part of the mean that decays comes to rest under a constant push."""
        modes = self._lyapunov.modes
        if not push.any():
            return push
        return np.linalg.solve(
            np.eye(len(push)) - modes.decaying, push - modes.out @ (modes.into @ push)
        )

    def _with_echoes(self, first: Floats) -> Floats:
        """The D that equals `first` plus the echo of D."""
        source = first[self._unknowns]
        if self._count <= FEW_UNKNOWNS:
            residual = np.eye(self._count) - self._echo_matrix
            return self._covariance(np.linalg.solve(residual, source))
        residual = self._identity_plus_echo(-1)
        found, failed = scipy.sparse.linalg.gmres(
            residual, source, rtol=1e-11, restart=100, maxiter=4
        )
        if failed and largest(residual @ found - source) > 1e-9 * largest(found):
            raise RunError("The covariance did not settle: the loop is at its stability limit.")
        return self._covariance(found)

    def _covariance(self, unknowns: Floats) -> Floats:
        D = np.zeros_like(self.loop.variances)
        D[self._unknowns] = D.T[self._unknowns] = unknowns
        return D

    def _echo(self, unknowns: Floats) -> Floats:
        added = self.loop.z_d.of_surprises(self._covariance(unknowns))
        return self.loop.surprises(self._lyapunov.solve(added))[self._unknowns]

    @cached_property
    def _echo_matrix(self) -> Floats:
        echoes = [self._echo(unit) for unit in np.eye(self._count)]
        return np.reshape(echoes, (self._count, self._count)).T

    def _identity_plus_echo(self, factor: float) -> Any:
        def apply(unknowns: Floats) -> Floats:
            return unknowns + factor * self._echo(unknowns)

        return scipy.sparse.linalg.LinearOperator((self._count, self._count), apply, dtype=float)  # pyright: ignore[reportCallIssue]
