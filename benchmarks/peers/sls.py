"""The optimal H2 cost under delays, by system level synthesis in CVXPY."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

SETTING = (
    "System level synthesis in CVXPY as one sparse, vectorized quadratic program, with "
    "variables only for the FIR entries that the delays allow, solved by Clarabel at its "
    "default tolerances."
)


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


def solve(
    A: np.ndarray,
    B: np.ndarray,
    Q: np.ndarray,
    R: np.ndarray,
    delays: np.ndarray,
    state_owner: ArrayLike,
    input_owner: ArrayLike,
    taps: int = 60,
) -> float:
    """The cost per step for W = I. News from node j reaches node i in `delays[i, j]` steps."""
    n = len(A)
    x, state_cost = _response(delays[np.ix_(state_owner, state_owner)], Q, taps)
    u, input_cost = _response(delays[np.ix_(input_owner, state_owner)], R, taps)
    # x[0] = I, x[t + 1] = A x[t] + B u[t] and x[taps] = 0, as one equation.
    now, before = sparse.eye_array(taps + 1, taps), sparse.eye_array(taps + 1, taps, k=-1)
    on_x = sparse.kron(now, sparse.eye_array(n)) - sparse.kron(before, sparse.csc_array(A), "csc")
    on_u = sparse.kron(before, sparse.csc_array(B), "csc")
    achievable = on_x @ x - on_u @ u == np.eye((taps + 1) * n, n)
    problem = cp.Problem(cp.Minimize(state_cost + input_cost), [achievable])
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the solver ended with status {problem.status}")
    return float(problem.value)
