"""Checks that no cost and no variance is negative, and says how to mend the one that is."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, largest
from ..numerics.sparse import as_series, is_sparse
from ..support.errors import ProblemError
from .problem import Problem
from .units import rescaled

# Negative eigenvalues this small, after scaling to a unit diagonal, are rounding.
ROUNDING = 1e-10


def check_assumptions(problem: Problem) -> None:
    problem = problem.scaled
    owner = problem.state_owner
    fix = "A covariance has no negative eigenvalue."
    if problem.source_W is not None:
        check_semidefinite("W", "W", problem.source_W, np.zeros(problem.noises, np.intp), fix)
    check_semidefinite("W", "W", problem.W, owner, fix)
    check_semidefinite("Sigma0", "Sigma0", as_series(problem.Sigma0), owner, fix)
    if problem.V is not None:
        check_semidefinite("V", "V", problem.V, problem.output_owner, fix)
    fix = "Raise its diagonal, so that no cost is negative."
    check_semidefinite("R", "R", problem.R, problem.input_owner, fix)
    check_semidefinite("Q", "Q", problem.Q, owner, fix)
    check_semidefinite("Qf", "Qf", as_series(problem.Qf), owner, fix)
    if problem.S.any():
        subject = "The cost matrix [[Q, S], [S', R]]"
        fix = "Make S smaller, or Q and R larger."
        check_semidefinite("S", subject, problem.weights, np.r_[owner, problem.input_owner], fix)


def check_change_weight(Rd: Floats, owner: Indices) -> None:
    check_semidefinite("Rd", "Rd", Rd, owner, "Raise its diagonal, so that no cost is negative.")


def _has_negative_correlation(series: Floats) -> np.ndarray:
    """At each step. With a unit diagonal, a small block counts as much as a large one."""
    sizes = np.sqrt(np.abs(np.diagonal(series, axis1=1, axis2=2)))
    sizes = np.where(sizes > 1e-140, sizes, np.sqrt(largest(series)) or 1.0)
    correlations = series / sizes[:, :, None] / sizes[:, None, :]
    return np.linalg.eigvalsh(correlations).min(axis=1, initial=1.0) < -ROUNDING


def check_semidefinite(key: str, subject: str, series: Floats, owner: Indices, fix: str) -> None:
    if is_sparse(series):
        if (entry := _first_negative_pivot(series[0])) is None:
            return
        message = f"{subject} is not positive semidefinite, as row {entry + 1} shows. {fix}"
        raise ProblemError(key, message, (int(owner[entry]), int(owner[entry])))
    for step in np.flatnonzero(_has_negative_correlation(series)):
        values, vectors = np.linalg.eigh(series[step])
        if values[0] < -8 * np.finfo(float).eps * largest(series[step]):
            nodes = owner[np.abs(vectors[:, 0]) > 1e-6]
            when = f" at step {step}" if len(series) > 1 else ""
            fault = f"{subject} is not positive semidefinite{when}: it has a negative eigenvalue."
            raise ProblemError(key, f"{fault} {fix}", (int(nodes.min()), int(nodes.max())))


def _first_negative_pivot(matrix: Any) -> int | None:
    """Without row exchanges, elimination meets a negative pivot for each negative eigenvalue."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if not matrix.count_nonzero():
        return None
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    sizes = np.where(sizes > 1e-7 * sizes.max(), sizes, sizes.max() or 1.0)
    shifted = rescaled(matrix, sizes, 1 / sizes) + ROUNDING * sparse.eye_array(len(sizes))
    factors = splu(sparse.csc_matrix(shifted), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    negative = np.flatnonzero(factors.U.diagonal()[factors.perm_c] < 0)
    return int(negative[0]) if len(negative) else None
