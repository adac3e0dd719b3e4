"""Localized system level synthesis in CVXPY, one column at a time. Q, R and W are identities."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def least_cost(A: np.ndarray, B: np.ndarray, radius: int, taps: int) -> float:
    """For a chain of nodes with two states and one input, whose news moves a node a step.

    Each column is one sparse program on its neighbourhood, with variables only where news is.
    """
    total, nodes = 0.0, B.shape[1]
    for column in range(len(A)):
        distance = np.abs(np.arange(nodes) - column // 2)
        x, u = distance.repeat(2) <= radius, distance <= radius
        rows = distance.repeat(2) <= radius + 1
        now, before = sparse.eye_array(taps + 1, taps), sparse.eye_array(taps + 1, taps, k=-1)
        # x[0] is the impulse, x[t + 1] = Ax[t] + Bu[t], and nothing leaves or is left.
        on_x = sparse.kron(now, np.eye(len(A), dtype=bool)[rows][:, x]) - sparse.kron(
            before, A[rows][:, x]
        )
        equations = sparse.hstack([on_x, -sparse.kron(before, B[rows][:, u])], "csc")
        ages = np.arange(taps)[:, None]
        is_free = np.r_[(distance.repeat(2)[x] <= ages).ravel(), (distance[u] <= ages).ravel()]
        equations.eliminate_zeros()
        impulse = np.zeros(equations.shape[0])
        impulse[rows[:column].sum()] = 1
        response = cp.Variable(is_free.sum())
        problem = cp.Problem(
            cp.Minimize(cp.sum_squares(response)), [equations[:, is_free] @ response == impulse]
        )
        problem.solve(solver=cp.CLARABEL)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"the solver ended with status {problem.status}")
        total += problem.value
    return float(total)
