"""The Riccati step of Theorem 1, and the algebraic Riccati equation of its corollary."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, largest, spectral_radius, symmetric

# An eigenvalue this near to the unit circle cannot be told from one on it.
STABILITY_MARGIN = 1e-8
RESIDUAL_TOLERANCE = 1e-10
MAX_DOUBLINGS = 60
# The numerical failures that SciPy reports as a plain ValueError.
_QZ_FAILURES = ("Reordering of (A, B) failed", "infs or NaNs")


class Stage(NamedTuple):
    """The blocks A^{sr}, B^{sr}, Q^{rr}, R^{rr}, S^{rr} for r → s, as matrices or series."""

    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    S: Floats


def riccati_step(stage: Stage, X_next: Floats) -> tuple[Floats, Floats]:
    """K = -Ω⁻¹(S + A'X⁺B)' and X = Q + A'X⁺A - K'ΩK, where Ω = R + B'X⁺B."""
    A, B, Q, R, S = stage
    XB = X_next @ B
    cross = S + A.mT @ XB
    K = -np.linalg.solve(R + B.mT @ XB, cross.mT)
    return K, symmetric(Q + A.mT @ (X_next @ A) + cross @ K)


def stabilizing_solution(stage: Stage) -> Floats | None:
    """The fixed point X of `riccati_step` that makes A + BK stable, if there is one."""
    with np.errstate(all="ignore"):
        for X in _candidates(stage):
            if _is_stabilizing_solution(stage, X):
                return X
    return None


def _candidates(stage: Stage) -> Iterator[Floats]:
    """Doubling is fast; SciPy's QZ method also finds the X of an undetectable plant."""
    A, B, Q, R, S = stage
    try:
        cancel = np.linalg.solve(R, S.T)
        X = _double(A - B @ cancel, B @ np.linalg.solve(R, B.T), Q - S @ cancel)
        yield _refine(stage, X)
    except np.linalg.LinAlgError:
        pass
    if B.size:
        from scipy.linalg import solve_discrete_are

        try:
            with warnings.catch_warnings(action="ignore"):
                # SciPy 1.16.0 fails when given s without e.
                X = solve_discrete_are(A, B, symmetric(Q), symmetric(R), e=np.eye(len(A)), s=S)
                X = _refine(stage, X)
        except np.linalg.LinAlgError:
            return
        except ValueError as error:
            if any(failure in str(error) for failure in _QZ_FAILURES):
                return
            raise
        yield X


def _double(A: Floats, G: Floats, H: Floats) -> Floats:
    """Solve X = H + A'X(I + GX)⁻¹A; each pass doubles the horizon. With G = 0, Lyapunov."""
    identity, coupled = np.eye(len(A)), G.any()
    for _ in range(MAX_DOUBLINGS):
        damped = A
        if coupled:
            damped, reach = np.hsplit(np.linalg.solve(identity + G @ H, np.hstack([A, G])), 2)
            G = symmetric(G + A @ reach @ A.T)
        change = A.T @ H @ damped
        A, H = A @ damped, symmetric(H + change)
        # Entry by entry, so that states in small units converge too. NaN ends the loop.
        if not (np.abs(np.diag(change)) > 1e-17 * np.abs(np.diag(H))).any():
            break
    return H


def _refine(stage: Stage, X: Floats) -> Floats:
    """Newton's method, for as long as the residual is above rounding."""
    for _ in range(3):
        K, stepped = riccati_step(stage, X)
        if not largest(stepped - X) > 1e-14 * largest(X):
            break
        X = X + _double(stage.A + stage.B @ K, np.zeros_like(X), stepped - X)
    return X


def _is_stabilizing_solution(stage: Stage, X: Floats) -> bool:
    try:
        K, stepped = riccati_step(stage, X)
        radius = spectral_radius(stage.A + stage.B @ K)
    except np.linalg.LinAlgError:
        return False
    scale = max(largest(X), largest(stage.Q), largest(stage.A.T @ X @ stage.A))
    return radius < 1 - STABILITY_MARGIN and largest(stepped - X) <= RESIDUAL_TOLERANCE * scale


class Obstacle(NamedTuple):
    """A mode that breaks condition (1) of the corollary, or else condition (2)."""

    unreachable: bool
    eigenvalue: complex
    weight_of_state: Floats


def find_obstacle(stage: Stage) -> Obstacle | None:
    """Why there is no stabilizing solution, by the Popov–Belevitch–Hautus test."""
    A, B, Q, R, S = stage
    for value in np.linalg.eigvals(A):
        if abs(value) > 1 - 1e-6 and (mode := _hidden_mode(A.T, B.T, value)) is not None:
            return Obstacle(True, complex(value), mode)
    cancel = np.linalg.solve(R, S.T)
    free = A - B @ cancel
    for value in np.linalg.eigvals(free):
        on_circle = abs(abs(value) - 1) < 1e-4
        if on_circle and (mode := _hidden_mode(free, Q - S @ cancel, value)) is not None:
            return Obstacle(False, complex(value), mode)
    return None


def _hidden_mode(A: Floats, C: Floats, eigenvalue: complex) -> Floats | None:
    shifted = (A - eigenvalue * np.eye(len(A))) / (largest(A) or 1.0)
    _, singular_values, vectors = np.linalg.svd(np.vstack([shifted, C / (largest(C) or 1.0)]))
    return np.abs(vectors[-1]) if singular_values[-1] < 1e-6 else None
