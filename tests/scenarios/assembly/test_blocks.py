import numpy as np
import pytest

import zetanet

BLOCKS = """horizon: infinite
Q: 1
R: 1
nodes:
- {name: a, states: 1, inputs: 1, A: 2, B: 3}
- {name: b, states: 2, inputs: 0, A: [0.1 0.2; 0.3 0.4], Q: [5, 6]}
couplings:
- {from: a, to: b, A: [7; 8], B: [0; 9], Q: [0.5; 0]}
"""


def test_blocks_take_their_places_and_are_blamed_at_their_own_line(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(BLOCKS + "edges: [{from: a, to: b, delay: 1}]")
    found = zetanet.load(path).matrices()
    assert np.array_equal(found["A"], [[2, 0, 0], [7, 0.1, 0.2], [8, 0.3, 0.4]])
    assert np.array_equal(found["B"], [[3], [0], [9]])
    assert np.array_equal(found["Q"], [[1, 0.5, 0], [0.5, 5, 0], [0, 0, 6]])
    path.write_text(BLOCKS.replace("Q: [0.5; 0]", "Q: [5; 0]"))
    with pytest.raises(zetanet.InputError, match=r"s.yaml:8: couplings\[1\].Q: .* not positive"):
        zetanet.load(path)


def test_sizes_may_vary_with_time():
    rng, n, m = np.random.default_rng(0), [1, 3, 2, 2], [2, 0, 1]
    As = [rng.normal(size=(n[t + 1], n[t])) for t in range(3)]
    Bs = [rng.normal(size=(n[t + 1], m[t])) for t in range(3)]
    X, cost = np.eye(2), 0.0
    for At, Bt in zip(As[::-1], Bs[::-1], strict=True):
        cost += np.trace(X)
        K = np.linalg.solve(np.eye(Bt.shape[1]) + Bt.T @ X @ Bt, Bt.T @ X @ At)
        X = np.eye(At.shape[1]) + At.T @ X @ (At - Bt @ K)
    problem = zetanet.Problem(nodes=[(n, m)], horizon=3, A=As, B=Bs, Q=1, R=1, Sigma0=1)
    plan = zetanet.plan(problem)
    assert plan.expected_cost == pytest.approx(cost + np.trace(X), rel=1e-12)
    run = plan.simulate()
    assert run.max_error < 1e-12
    assert [np.count_nonzero(row) for row in (*run.x, *run.u)] == n + m
