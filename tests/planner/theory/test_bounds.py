import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import zetanet
from zetanet.planner.numerics import riccati


def lqg_cost(A, B, C, Q, R, W, V):
    X, P = solve_discrete_are(A, B, Q, R), solve_discrete_are(A.T, C.T, W, V)
    omega = R + B.T @ X @ B
    K = np.linalg.solve(omega, B.T @ X @ A)
    error = P - P @ C.T @ np.linalg.solve(C @ P @ C.T + V, C @ P)
    return np.trace(X @ W) + np.trace(K.T @ omega @ K @ error)


def test_the_inputs_in_a_dead_time_are_no_sensors_to_solve_for(monkeypatch):
    widths, costly = [], riccati._with_costly_inputs
    monkeypatch.setattr(
        riccati, "_with_costly_inputs", lambda stage: widths.append(len(stage.R)) or costly(stage)
    )
    keys = {"A": 1.1, "B": 1, "C": 1, "Q": 1, "R": 1, "W": 1, "V": 0.5, "input_delay": 3}
    problem = zetanet.Problem(nodes=[(1, 1, 1)], **keys)
    first, A = np.eye(1, 4), np.diag([1.1, 0, 0, 0]) + np.eye(4, k=1)
    on_first = first.T @ first
    by_hand = lqg_cost(A, np.eye(4)[:, 3:], first, on_first, np.eye(1), on_first, np.eye(1) / 2)

    assert zetanet.plan(problem).centralized_cost == pytest.approx(by_hand, rel=1e-10)
    assert widths[:2] == [1, 1]


def test_two_exact_sensors_of_one_state_do_not_take_a_pass_for_each_state(monkeypatch):
    passes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: passes.append(1) or eigh(matrix))
    A, C = 0.5 * np.eye(200), np.eye(200)[[0, 0]]
    dual = riccati.Stage(A, C.T, np.eye(200), 1e-11 * np.eye(2), 0 * C.T)

    P = riccati.solve_dare(dual).X
    np.testing.assert_allclose(P.diagonal(), [1] + [4 / 3] * 199, rtol=1e-10)
    assert len(passes) < 40
