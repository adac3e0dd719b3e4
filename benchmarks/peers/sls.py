"""The optimal H2 cost under delays, by system level synthesis in CVXPY."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

SETTING = (
    "System level synthesis in CVXPY with 60 taps, solved by Clarabel at its default tolerances. "
    "Textbook: one matrix variable for each tap, with the delays as constraints. Tuned: one "
    "sparse, vectorized program, with variables only for the entries that the delays allow."
)
TAPS = 60


class Data(NamedTuple):
    """W is I. News of state j reaches state or input i after `x_delays` or `u_delays`[i, j]."""

    A: np.ndarray
    B: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    x_delays: np.ndarray
    u_delays: np.ndarray


def textbook(data: Data) -> float:
    A, B, Q, R, x_delays, u_delays = data
    x = [cp.Variable(A.shape) for _ in range(TAPS)]
    u = [cp.Variable(B.T.shape) for _ in range(TAPS)]
    A, B = sparse.csc_array(A), sparse.csc_array(B)
    Q_root, R_root = (sparse.csc_array(np.linalg.cholesky(weight).T) for weight in (Q, R))
    constraints, cost = [x[0] == np.eye(len(Q))], 0
    for t, following in enumerate([*x[1:], 0]):
        constraints.append(following == A @ x[t] + B @ u[t])
        for tap, too_early in ((x[t], x_delays > t), (u[t], u_delays > t)):
            if too_early.any():
                constraints.append(tap[too_early] == 0)
        cost += cp.sum_squares(Q_root @ x[t]) + cp.sum_squares(R_root @ u[t])
    return _minimum(cost, constraints)


def _response(delays: np.ndarray, weight: ArrayLike, taps: int) -> tuple[cp.Expression, ...]:
    """A response with its taps stacked, zero until the news arrives, and its H2 cost."""
    allowed = np.vstack([delays <= tap for tap in range(taps)])
    free = np.flatnonzero(allowed.ravel(order="F"))
    entries = cp.Variable(free.size)
    scatter = sparse.eye_array(allowed.size, format="csc")[:, free]
    weights = sparse.kron(sparse.eye_array(taps * delays.shape[1]), sparse.csc_array(weight), "csc")
    # Unlike a sum of squares of an expression, this form needs no auxiliary variables.
    cost = cp.quad_form(entries, scatter.T @ weights @ scatter, assume_PSD=True)
    return cp.reshape(scatter @ entries, allowed.shape, order="F"), cost


def tuned(data: Data) -> float:
    A, B, Q, R, x_delays, u_delays = data
    n = len(A)
    x, state_cost = _response(x_delays, Q, TAPS)
    u, input_cost = _response(u_delays, R, TAPS)
    # x[0] = I, x[t + 1] = A x[t] + B u[t] and x[TAPS] = 0, as one equation.
    now, before = sparse.eye_array(TAPS + 1, TAPS), sparse.eye_array(TAPS + 1, TAPS, k=-1)
    on_x = sparse.kron(now, sparse.eye_array(n)) - sparse.kron(before, sparse.csc_array(A), "csc")
    on_u = sparse.kron(before, sparse.csc_array(B), "csc")
    return _minimum(state_cost + input_cost, [on_x @ x - on_u @ u == np.eye((TAPS + 1) * n, n)])


def _minimum(cost: cp.Expression, constraints: list[cp.Constraint]) -> float:
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the solver ended with status {problem.status}")
    return float(problem.value)
