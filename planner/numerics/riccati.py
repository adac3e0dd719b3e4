"""The Riccati step of Theorem 1, and the algebraic Riccati equation of its corollary.

All matrices are in natural units.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .arrays import (
    Floats,
    Indices,
    are_stable,
    largest,
    lyapunov_steps,
    spectral_radius,
    symmetric,
)
from .modes import hidden_modes
from .sparse import gathered

# An eigenvalue this near to the unit circle may be one on it, which no input moves.
STABILITY_MARGIN = 1e-7
# In natural units, an input is cheap or free if R + B'XB has an eigenvalue below these.
CHEAP = 1e-6
FREE = 1e-13
RESIDUAL_TOLERANCE = 1e-10
SETTLED = 1e-14
MAX_DOUBLINGS = 60


class Stage(NamedTuple):
    """The blocks A^{sr}, B^{sr}, Q^{rr}, R^{rr}, S^{rr} for r → s, as matrices or series."""

    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    S: Floats

    def omega(self, X_next: Floats) -> Floats:
        """Ω = R + B'X⁺B."""
        return self.R + self.B.mT @ X_next @ self.B


def riccati_step(stage: Stage, X_next: Floats) -> tuple[Floats, Floats]:
    """K = -Ω⁻¹(S + A'X⁺B)' and X = Q + A'X⁺A - K'ΩK, where Ω = R + B'X⁺B."""
    A, B, Q, R, S = stage
    XB = X_next @ B
    cross = S + A.mT @ XB
    K = -np.linalg.solve(R + B.mT @ XB, cross.mT)
    return K, symmetric(Q + A.mT @ (X_next @ A) + cross @ K)


class Solution(NamedTuple):
    """X, and orthonormal bases of the modes on the unit circle that its gain leaves there."""

    X: Floats
    unseen: Floats
    unreachable: Floats


@dataclass(eq=False)
class RiccatiError(Exception):
    """Why a Riccati equation has no solution. `entries` says how much each entry takes part.

    Of a stack of equations, `index` is the one at fault.
    """

    kind: Literal["free input", "unreachable", "inaccurate"]
    entries: np.ndarray
    eigenvalue: complex = 0
    index: int = 0


def check_inputs_matter(omega: Floats) -> None:
    """Ω = R + B'XB, or a series of them, must be definite."""
    values, vectors = np.linalg.eigh(np.array(omega, ndmin=3))
    is_free = (values[:, :1] < FREE * np.maximum(values[:, -1:], 1)).any(axis=1)
    for k in np.flatnonzero(is_free).tolist():
        raise RiccatiError("free input", vectors[k, :, 0], index=k)


def solve_dare(stage: Stage) -> Solution:
    """The fixed point of `riccati_step` that stabilizes all that costs, and all that would grow.

    A mode on the unit circle that the cost does not see is left alone. So is one that no input
    reaches, whose own cost-to-go is left out of X: the caller checks that no noise moves it.
    """
    X0, (A, B, Q, R, S) = _with_costly_inputs(stage)
    cancel = np.linalg.solve(R, S.T)
    free_A = A - B @ cancel
    free_Q = (Q - S @ cancel) / (largest(Q) or 1.0)
    unseen = np.empty((len(A), 0))
    seen = np.eye(len(A))
    if np.linalg.eigvalsh(free_Q).min(initial=1.0) < 1e-9:
        unseen, seen = hidden_modes(free_A, free_Q)
    reach = seen.T @ (B / np.abs(B).max(axis=0, initial=1e-300))
    if unseen.size:
        A, B, Q = seen.T @ free_A @ seen, seen.T @ B, seen.T @ (Q - S @ cancel) @ seen
        S = np.zeros_like(B)
    reduced = Stage(A, B, symmetric(Q), R, S)
    unreachable = np.empty((len(A), 0))
    if (X := _stabilizing(reduced, STABILITY_MARGIN)) is None:
        unreachable, reachable = hidden_modes(A.T, reach.T)
        X = _solve_reachable(reduced, reachable, unreachable)
    if X is None:
        raise _diagnose_failure(A, reach, seen)
    return Solution(X0 + seen @ X @ seen.T, unseen, seen @ unreachable)


def _with_costly_inputs(stage: Stage) -> tuple[Floats, Stage]:
    """X₀, and a stage with a definite R whose solution is X - X₀.

    X₀ is the cost-to-go of a few steps: until a free input has shown its effect, or X has settled.
    """
    A, B, Q, _, S = shifted = stage
    X = np.zeros_like(A)
    for _ in range(len(A) + 1):
        if np.linalg.eigvalsh(shifted.R).min(initial=1.0) > CHEAP:
            return X, shifted
        values, vectors = np.linalg.eigh(shifted.R)
        costly = shifted.S @ vectors[:, values > FREE] / np.sqrt(values[values > FREE])
        change = shifted.Q - costly @ costly.T
        if largest(change) <= SETTLED * largest(X):
            break
        X = symmetric(X + change)
        shifted = Stage(A, B, Q + A.T @ X @ A - X, stage.omega(X), S + A.T @ X @ B)
    check_inputs_matter(shifted.R)
    return X, shifted


def _solve_reachable(stage: Stage, inside: Floats, outside: Floats) -> Floats | None:
    """Where no input moves the state along `outside`."""
    from scipy.linalg import solve_sylvester

    A, B, Q, R, S = stage
    part = Stage(inside.T @ A @ inside, inside.T @ B, inside.T @ Q @ inside, R, inside.T @ S)
    if (X := _stabilizing(part, 1e-15)) is None:
        return None
    across = np.zeros((len(X), outside.shape[1]))
    if across.size:
        K = riccati_step(part, X)[0]
        loop = part.A + part.B @ K
        back = np.linalg.inv(outside.T @ A @ outside)
        charged = (inside.T @ Q + K.T @ S.T + loop.T @ X @ inside.T @ A) @ outside
        across = solve_sylvester(-loop.T, back, charged @ back)
    return inside @ X @ inside.T + 2 * symmetric(inside @ across @ outside.T)


def _stabilizing(stage: Stage, margin: float) -> Floats | None:
    with np.errstate(all="ignore"):
        return next((X for X in _candidates(stage) if _is_stabilizing(stage, X, margin)), None)


def _candidates(stage: Stage) -> Iterator[Floats]:
    """Doubling is fast; SciPy's QZ method also finds the X of an undetectable plant."""
    with suppress(np.linalg.LinAlgError):
        yield _refine(stage, _by_doubling(stage))
    A, B, Q, R, S = stage
    if B.size:
        from scipy.linalg import solve_discrete_are

        # SciPy reports some numerical failures as a plain ValueError.
        with suppress(ValueError):
            with warnings.catch_warnings(action="ignore"):
                # SciPy 1.16.0 fails when given s without e.
                X = solve_discrete_are(A, B, symmetric(Q), symmetric(R), e=np.eye(len(A)), s=S)
            yield _refine(stage, X)


def _by_doubling(stage: Stage) -> Floats:
    """Solve X = H + A'X(I + GX)⁻¹A, the form without S. Each pass doubles the horizon."""
    A, B, Q, R, S = stage
    cancel = np.linalg.solve(R, S.mT)
    A, G, H = A - B @ cancel, B @ np.linalg.solve(R, B.mT), Q - S @ cancel
    for done in range(MAX_DOUBLINGS):
        HA = H @ A
        # A'HA bounds the change. Entry by entry, so that states in small units converge too. NaN
        # counts as no change.
        at_most = np.abs(np.vecdot(A.mT, HA.mT))
        if done and not (at_most > 1e-17 * np.abs(H.diagonal(0, -2, -1))).any():
            break
        # Newton's method mends what the inverse loses beside a solve, which is far slower.
        inverse = np.linalg.inv(np.eye(A.shape[-1]) + G @ H)
        damped = inverse @ A
        G = symmetric(G + A @ (inverse @ G) @ A.mT)
        A = A @ damped
        H = symmetric(H + HA.mT @ damped)
    return H


def solve_many(stages: Stage) -> tuple[Floats, np.ndarray]:
    """A stack of equations by doubling alone, and which of them that solves beyond doubt."""
    A, B, _, R, _ = stages
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        X = _by_doubling(stages)
        K, stepped = riccati_step(stages, X)
        size, residual, cheapness = (
            np.abs(M).sum(axis=2).max(axis=1, initial=0) for M in (X, stepped - X, np.linalg.inv(R))
        )
        return X, (residual <= 1e-12 * size) & are_stable(A + B @ K) & (cheapness < 1 / CHEAP)
    return np.zeros_like(A), np.zeros(len(A), bool)


def _refine(stage: Stage, X: Floats) -> Floats:
    """Newton's method, for as long as the residual is above rounding."""
    for _ in range(3):
        K, stepped = riccati_step(stage, X)
        if not largest(stepped - X) > 1e-14 * largest(X):
            break
        X = X + symmetric(lyapunov_steps((stage.A + stage.B @ K).T, stepped - X, MAX_DOUBLINGS)[1])
    return X


def _is_stabilizing(stage: Stage, X: Floats, margin: float) -> bool:
    try:
        K, stepped = riccati_step(stage, X)
        is_stable = spectral_radius(stage.A + stage.B @ K) < 1 - margin
    except np.linalg.LinAlgError:
        return False
    scale = max(largest(X), largest(stage.Q), largest(stage.A.T @ X @ stage.A))
    return is_stable and largest(stepped - X) <= RESIDUAL_TOLERANCE * scale


def _diagnose_failure(A: Floats, reach: Floats, basis: Floats) -> RiccatiError:
    """The Popov–Belevitch–Hautus test, on the modes outside the circle."""
    for value in sorted(np.linalg.eigvals(A), key=abs, reverse=True):
        if abs(value) > 1:
            shifted = (A.T - value * np.eye(len(A))) / largest(A)
            _, values, vectors = np.linalg.svd(np.vstack([shifted, reach.T]))
            if values[-1] < 1e-6:
                return RiccatiError("unreachable", basis @ vectors[-1], complex(value))
    return RiccatiError("inaccurate", np.empty(0))


def gathered_stages(matrices: Iterable[Any], x: Indices, u: Indices) -> Stage:
    """A stack of dense stages from the series A, B, Q, R and S, for stacks of states and inputs."""
    sides = (x, x), (x, u), (x, x), (u, u), (x, u)
    return Stage._make(gathered(M[0], *side) for M, side in zip(matrices, sides, strict=True))
