"""The long run of a loop whose links miss packets independently, or never.

The mean loop is solved exactly, however slow it is. That leaves the covariance of the
multiplicative noise d as the only unknown. That noise moves the state, and so causes more of
itself, by a linear map whose spectral radius is the *mean-square gain*. The loop is mean-square
stable exactly if the mean loop is stable and that gain is below 1.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from ..numerics.arrays import Floats, largest, spectral_radius, symmetric
from ..numerics.lyapunov import Lyapunov
from ..numerics.modes import Modes
from .closed_loop import ClosedLoop
from .krylov import dominant_mode, fixed_point

# The map is written out as a matrix up to the first number of unknowns, and never past the second.
FEW_UNKNOWNS = 60
MOST_UNKNOWNS = 3000
# An iteration applies the map about so many times.
USUAL_ITERATIONS = 30
# Up to this size of a loop, its gain is found to twelve digits.
SMALL_LOOP = 150
# The largest loop whose covariance is ever held.
LARGEST_LOOP = 4000


def mean_square(loop: ClosedLoop) -> "MeanSquare | None":
    """None if the loop is not mean-square stable."""
    lyapunov = Lyapunov.of(loop.A)
    analysis = lyapunov and MeanSquare(loop, lyapunov)
    return analysis if analysis and analysis.is_stable else None


def cost_of_noise_alone(loop: ClosedLoop) -> float:
    """In the long run, and with no signals. Infinite if it is unbounded."""
    analysis = mean_square(loop)
    if analysis is None or (lasting := analysis.lasting()) is None:
        return np.inf
    cost = analysis.cost(lasting)
    return np.inf if cost is None else cost


class MeanSquare:
    """The unknowns are the entries of each link's block in the covariance of d."""

    def __init__(self, loop: ClosedLoop, lyapunov: Lyapunov) -> None:
        self.loop = loop
        self.lyapunov = lyapunov
        self._unknowns = np.nonzero(loop.block_variances)
        self._count = len(self._unknowns[0])

    @cached_property
    def is_stable(self) -> bool:
        if self._matrix is None:
            return self.gain < 1
        # The map keeps covariances positive, so its series has a positive sum only if it converges.
        total = self._amplified(np.eye(len(self.loop.v)))
        return bool(np.linalg.eigvalsh(total).min(initial=1) > 0.5)

    @cached_property
    def gain(self) -> float:
        """The mean-square gain, as accurate as telling it from 1 needs."""
        if self._matrix is not None and self._count <= FEW_UNKNOWNS:
            return spectral_radius(self._matrix)
        # The map keeps covariances positive, so once it shrinks the identity it shrinks everything.
        mapped: Any = np.eye(len(self.loop.v))[self._unknowns]
        for count in range(1, 4):
            mapped = self._mapped(mapped)
            size = np.linalg.norm(self._covariance(mapped), 1) ** (1 / count)
            if size < 0.8:
                return float(size)
        # With the identity added, the eigenvalue sought is the largest, and is never zero.
        size = 1.0
        for tolerance in (1e-2, 1e-12 if self.loop.size <= SMALL_LOOP else 1e-5):
            size, mapped = dominant_mode(
                lambda given: given + self._mapped(given), mapped, tol=tolerance, ncv=8, maxiter=100
            )
            if not 1.8 < size < 2.25:
                break
        return max(size - 1, 0.0)

    @cached_property
    def lasting_modes(self) -> Modes:
        """Those on the unit circle that cost, or that a packet carries which may go missing."""
        modes = self.lyapunov.modes
        if not modes.motion.size:
            return modes
        return modes.seen_by(np.vstack([self.loop.errors, self.loop.Cv]))

    def lasting(self, *starts: Floats) -> Floats | None:
        """The second moment that remains of the random start and of these. None if it grows."""
        columns = self.lasting_modes.lasting(np.hstack([self.loop.random_start, *starts]))
        return None if columns is None else columns @ columns.T

    def moments(self, standing: Floats | None = None) -> tuple[Floats, Floats] | None:
        """The second moments of z and of d. None if noise drives a mode on the unit circle.

        `standing` is what z has besides the share of the noise.
        """
        loop = self.loop
        into = self.lasting_modes.into
        standing = np.zeros_like(loop.A) if standing is None else standing
        of_v = self.lyapunov.covariance(loop.Cv, loop.noise) + loop.Cv @ standing @ loop.Cv.T
        of_d = self._amplified(loop.block_variances * of_v)
        added = loop.added(of_d)
        rounding = 1e-12 * largest(added) + 1e-15 * largest(standing)
        if largest(into @ added @ into.T) > largest(into) ** 2 * rounding:
            return None
        return self.lyapunov.solve(added) + standing, of_d

    def cost(self, standing: Floats | None = None) -> float | None:
        moments = self.moments(standing)
        return None if moments is None else self.loop.cost(*moments)

    def cost_to_go(self) -> tuple[Floats, Floats]:
        """The matrices that price z and v, now and through all that they cause later."""
        loop = self.loop
        backwards = self.lyapunov.transposed
        of_d = loop.D.T @ loop.weights @ loop.D + backwards.covariance(loop.B.T, loop.errors.T)
        of_v = loop.block_variances * self._amplified(of_d, transposed=True)
        return backwards.solve(loop.errors.T @ loop.errors + loop.Cv.T @ of_v @ loop.Cv), of_v

    def _amplified(self, first: Floats, transposed: bool = False) -> Floats:
        """The covariance that equals `first` plus its own image under the map."""
        source = first[self._unknowns]
        if not self._count:
            return np.zeros_like(first)
        if self._matrix is not None:
            return self._covariance(scipy.linalg.lu_solve(self._factors, source, int(transposed)))
        step = partial(self._mapped, transposed=transposed)
        return self._covariance(fixed_point(step, source, 1e-11))

    def _covariance(self, unknowns: Floats) -> Floats:
        covariance = np.zeros_like(self.loop.block_variances)
        covariance[self._unknowns] = unknowns
        return symmetric(covariance)

    def _mapped(self, unknowns: Floats, transposed: bool = False) -> Floats:
        if self._matrix is not None:
            return self._matrix @ unknowns
        loop = self.loop
        given = self._covariance(unknowns)
        if transposed:
            given = loop.block_variances * given
            to_go = self.lyapunov.transposed.solve(loop.Cv.T @ given @ loop.Cv)
            return (loop.B.T @ to_go @ loop.B + loop.Dv.T @ given @ loop.Dv)[self._unknowns]
        P = self.lyapunov.solve(loop.B @ given @ loop.B.T)
        of_v = loop.Cv @ P @ loop.Cv.T + loop.Dv @ given @ loop.Dv.T
        return (loop.block_variances * of_v)[self._unknowns]

    @cached_property
    def _factors(self) -> Any:
        assert self._matrix is not None
        return scipy.linalg.lu_factor(np.eye(self._count) - self._matrix)

    @cached_property
    def _matrix(self) -> Floats | None:
        """The map, from the impulse responses from d to v. None where an iteration is cheaper."""
        loop, count, doublings = self.loop, self._count, len(self.lyapunov.powers)
        of_iteration = USUAL_ITERATIONS * 2 * doublings * loop.size**3
        is_cheaper = count <= MOST_UNKNOWNS and count**2 * (2**doublings + count / 3) < of_iteration
        if not (count <= FEW_UNKNOWNS or is_cheaper):
            return None
        if (responses := self.lyapunov.responses(loop.Cv, loop.B)) is None:
            return None
        responses = np.concatenate([responses, loop.Dv[:, :, None]], axis=2)
        ends = np.cumsum(loop.widths[:-1], dtype=int)
        rows = np.split(responses, ends)
        matrix = np.block([list(map(_squared, np.hsplit(row, ends))) for row in rows])
        return loop.block_variances[self._unknowns][:, None] * matrix


def _squared(responses: Floats) -> Floats:
    """The sum of the Kronecker squares of matrices, which lie along the last axis."""
    height, width, steps = responses.shape
    flat = responses.reshape(-1, steps)
    pairs = (flat @ flat.T).reshape(height, width, height, width)
    return pairs.swapaxes(1, 2).reshape(height**2, width**2)
