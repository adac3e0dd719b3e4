"""P = MPM' + J for one M and many J, in a time that does not depend on how slow M is."""

import numpy as np
import scipy

from ...model.modes import Modes
from ...support.arrays import Floats, spectral_radius

# LAPACK solves entry by entry, which is fast only up to about this size.
LEAF = 48


class Lyapunov:
    """For the part of M that decays. `modes` has the part on the unit circle."""

    def __init__(self, M: Floats) -> None:
        T, self._basis = scipy.linalg.schur(M)[:2]
        radius = spectral_radius(T)
        self.modes = Modes.of(M, radius)
        if self.modes.motion.size:
            T, self._basis = scipy.linalg.schur(self.modes.decaying)[:2]
            radius = spectral_radius(T)
        self.is_stable = radius < 1
        if self.is_stable:
            # Cayley's transform gives the continuous equation, for which LAPACK has a solver.
            inverse = np.linalg.inv(T + np.eye(len(T)))
            self._T = np.triu((T - np.eye(len(T))) @ inverse, -1)
            self._T[np.tril(T == 0, -1)] = 0
            self._into = inverse @ self._basis.T
            self._into -= self._into @ self.modes.out @ self.modes.into

    def solve(self, J: Floats) -> Floats:
        P = -2 * self._into @ J @ self._into.T
        _solve_symmetric(self._T, P)
        return self._basis @ P @ self._basis.T


def _middle(T: Floats) -> int:
    """Near the middle, and not through a pair of complex eigenvalues."""
    half = len(T) // 2
    return half + 1 if T[half, half - 1] else half


def _solve_symmetric(T: Floats, C: Floats) -> None:
    """TX + XT' = C, in place, for a quasi-triangular T."""
    if len(T) <= LEAF:
        return _solve(T, T, C)
    k = _middle(T)
    _solve_symmetric(T[k:, k:], C[k:, k:])
    C[:k, k:] -= T[:k, k:] @ C[k:, k:]
    _solve(T[:k, :k], T[k:, k:], C[:k, k:])
    C[k:, :k] = C[:k, k:].T
    known = T[:k, k:] @ C[k:, :k]
    C[:k, :k] -= known + known.T
    _solve_symmetric(T[:k, :k], C[:k, :k])


def _solve(A: Floats, B: Floats, C: Floats) -> None:
    """AX + XB' = C, in place."""
    if len(B) > max(len(A), LEAF):
        _solve(B, A, C.T)
    elif len(A) > LEAF:
        k = _middle(A)
        _solve(A[k:, k:], B, C[k:])
        C[:k] -= A[:k, k:] @ C[k:]
        _solve(A[:k, :k], B, C[:k])
    else:
        (trsyl,) = scipy.linalg.lapack.get_lapack_funcs(["trsyl"])
        X, scale, _ = trsyl(A, B, C, tranb="T")
        C[:] = X / scale
