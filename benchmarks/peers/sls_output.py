"""The optimal H2 cost with sensors and delays, by output-feedback system level synthesis."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def least_cost(matrices: dict[str, np.ndarray], delays: np.ndarray, taps: int) -> float:
    """One sparse program, with variables only where `delays` between the nodes allow them.

    The nodes are alike, and Q, R, W and V are diagonal. u may use this step's y.
    """
    A, B, C = (sparse.csr_array(matrices[key]) for key in "ABC")
    (n, m), p, nodes = B.shape, C.shape[0], len(delays)
    costs = []

    def response(left: str, right: str, first: int, lag: int) -> list[cp.Expression]:
        weights = np.outer(matrices[left].diagonal(), matrices[right].diagonal())
        late = np.kron(delays, np.ones(np.array(weights.shape) // nodes)) + lag
        result = []
        for t in range(taps + 2):
            free = np.flatnonzero((late <= t).ravel(order="F") & (first <= t <= taps))
            if not free.size:
                result.append(cp.Constant(sparse.csr_array(weights.shape)))
                continue
            entries, scatter = cp.Variable(free.size), sparse.eye_array(weights.size, format="csc")
            own = sparse.diags_array(weights.ravel(order="F")[free])
            costs.append(cp.quad_form(entries, own, assume_PSD=True))
            result.append(cp.reshape(scatter[:, free] @ entries, weights.shape, order="F"))
        return result

    xw, uw = response("Q", "W", 1, 1), response("R", "W", 1, 1)
    xv, uv = response("Q", "V", 1, 0), response("R", "V", 0, 0)
    assert uv[0].shape == (m, p)
    constraints = []
    for t in range(taps + 1):
        kick = np.eye(n) * (t == 0)
        constraints += [
            xw[t + 1] == A @ xw[t] + B @ uw[t] + kick,
            xv[t + 1] == A @ xv[t] + B @ uv[t],
            xw[t + 1] == xw[t] @ A + xv[t] @ C + kick,
            uw[t + 1] == uw[t] @ A + uv[t] @ C,
        ]
    problem = cp.Problem(cp.Minimize(cp.sum(costs)), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the solver ended with status {problem.status}")
    return float(problem.value)
