"""Checks the assumptions of Problem 1, and says how to meet the one that fails."""

import numpy as np

from ..arrays import Floats, Indices, largest
from ..errors import ProblemError
from .problem import Problem
from .topology import delay_matrix

# Negative eigenvalues this small, after scaling to a unit diagonal, are rounding.
ROUNDING = 1e-10


def check_assumptions(problem: Problem) -> None:
    problem = problem.scaled
    delays = delay_matrix(len(problem.nodes), problem.edges)
    _check_coupling(problem, "A", problem.A, problem.state_owner, delays)
    _check_coupling(problem, "B", problem.B, problem.input_owner, delays)
    owner = problem.state_owner
    for key, series in (("W", problem.W), ("Sigma0", problem.Sigma0[None])):
        _check_independence(problem, key, series)
        _check_semidefinite(key, key, series, owner, "A covariance has no negative eigenvalue.")
    fix = "Raise its diagonal, so that no cost is negative."
    _check_semidefinite("R", "R", problem.R, problem.input_owner, fix)
    for key, series in (("Q", problem.Q), ("Qf", problem.Qf[None])):
        _check_semidefinite(key, key, series, owner, fix)
    if problem.S.any():
        subject, fix = "The cost matrix [[Q, S], [S', R]]", "Make S smaller, or Q and R larger."
        _check_semidefinite("S", subject, problem.weights, np.r_[owner, problem.input_owner], fix)


def _when(series: Floats, step: int | np.integer) -> str:
    return f" at step {step}" if len(series) > 1 else ""


def _check_coupling(
    problem: Problem, key: str, series: Floats, column_owner: Indices, delays: Floats
) -> None:
    row_owner = problem.state_owner
    too_fast = np.argwhere((series != 0) & (delays[np.ix_(row_owner, column_owner)] > 1))
    if not len(too_fast):
        return
    step, row, column = too_fast[0]
    moved, mover = problem.nodes[row_owner[row]].name, problem.nodes[column_owner[column]].name
    delay = delays[row_owner[row], column_owner[column]]
    news = "never reach" if np.isinf(delay) else f"take {delay:.0f} steps to reach"
    raise ProblemError(
        key,
        f"{key} (row {row + 1}, column {column + 1}){_when(series, step)} lets {mover} move "
        f"{moved} within one step, but messages from {mover} {news} {moved}. Add an edge from "
        f"{mover} to {moved} with delay 0 or 1, or set that block of {key} to zero.",
        (int(row_owner[row]), int(column_owner[column])),
    )


def _check_independence(problem: Problem, key: str, series: Floats) -> None:
    owner = problem.state_owner
    correlated = np.argwhere((series != 0) & (owner[:, None] != owner))
    if len(correlated):
        step, row, column = correlated[0]
        first, second = (problem.nodes[owner[entry]].name for entry in (row, column))
        raise ProblemError(
            key,
            f"{key} (row {row + 1}, column {column + 1}){_when(series, step)} correlates {first} "
            f"and {second}, but the method needs independent noise between nodes. Set that "
            f"block of {key} to zero, or describe {first} and {second} as one node.",
            (int(owner[row]), int(owner[column])),
        )


def _has_negative_correlation(series: Floats) -> np.ndarray:
    """At each step. With a unit diagonal, a small block counts as much as a large one."""
    sizes = np.sqrt(np.abs(np.diagonal(series, axis1=1, axis2=2)))
    sizes = np.where(sizes > 1e-140, sizes, np.sqrt(largest(series)) or 1.0)
    correlations = series / sizes[:, :, None] / sizes[:, None, :]
    return np.linalg.eigvalsh(correlations).min(axis=1, initial=1.0) < -ROUNDING


def _check_semidefinite(key: str, subject: str, series: Floats, owner: Indices, fix: str) -> None:
    for step in np.flatnonzero(_has_negative_correlation(series)):
        values, vectors = np.linalg.eigh(series[step])
        if values[0] < -8 * np.finfo(float).eps * largest(series[step]):
            nodes = owner[np.abs(vectors[:, 0]) > 1e-6]
            raise ProblemError(
                key,
                f"{subject} is not positive semidefinite{_when(series, step)}: it has a negative "
                f"eigenvalue. {fix}",
                (int(nodes.min()), int(nodes.max())),
            )
