"""Localized system level synthesis in CVXPY, one column at a time. Q, R and W are identities.

The plant is a chain of nodes with two states and one input, whose news moves a node a step.
"""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse


class Column(NamedTuple):
    """One impulse's neighbourhood. A and B also have the rows next to it, where nothing may go."""

    A: np.ndarray
    B: np.ndarray
    embedding: np.ndarray
    impulse: np.ndarray
    x_is_free: np.ndarray
    u_is_free: np.ndarray


def textbook(column: Column) -> cp.Problem:
    """A matrix variable for x and one for u, with the delays as constraints."""
    A, B, embedding, impulse, x_is_free, u_is_free = column
    x, u = cp.Variable(x_is_free.shape), cp.Variable(u_is_free.shape)
    following = x @ A.T + u @ B.T
    constraints = [
        embedding @ x[0] == impulse,
        x[1:] @ embedding.T == following[:-1],
        following[-1] == 0,
        x[~x_is_free] == 0,
        u[~u_is_free] == 0,
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), constraints)


def tuned(column: Column) -> cp.Problem:
    """One sparse program, with variables only where the news is."""
    A, B, embedding, impulse, x_is_free, u_is_free = column
    taps = len(x_is_free)
    now, before = sparse.eye_array(taps + 1, taps), sparse.eye_array(taps + 1, taps, k=-1)
    on_x = sparse.kron(now, embedding) - sparse.kron(before, A)
    equations = sparse.hstack([on_x, -sparse.kron(before, B)], "csc")
    equations.eliminate_zeros()
    is_free = np.r_[x_is_free.ravel(), u_is_free.ravel()]
    response, start = cp.Variable(is_free.sum()), np.pad(impulse, (0, taps * len(impulse)))
    return cp.Problem(
        cp.Minimize(cp.sum_squares(response)), [equations[:, is_free] @ response == start]
    )


def least_cost(
    form: Callable[[Column], cp.Problem], A: np.ndarray, B: np.ndarray, radius: int, taps: int
) -> float:
    total, ages, identity = 0.0, np.arange(taps)[:, None], np.eye(len(A))
    for k in range(len(A)):
        to_u = np.abs(np.arange(B.shape[1]) - k // 2)
        to_x = to_u.repeat(2)
        x, u, rows = to_x <= radius, to_u <= radius, to_x <= radius + 1
        blocks = A[rows][:, x], B[rows][:, u], identity[rows][:, x], identity[rows, k]
        problem = form(Column(*blocks, to_x[x] <= ages, to_u[u] <= ages))
        problem.solve(solver=cp.CLARABEL)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"the solver ended with status {problem.status}")
        total += problem.value
    return float(total)
