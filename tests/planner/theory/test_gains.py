import numpy as np
import pytest
import scipy.linalg
from support.cases import case, plan_of, problem_of, scalar_nodes, simulate

from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError
from zetanet.planner.theory.gains import Gains
from zetanet.planner.theory.information_structure import information_structure
from zetanet.scenarios.loader import load_scenario


def gains_of(problem):
    return {gain.set.label: gain for gain in Gains(information_structure(problem))}


def scipy_lqr(A, B, Q, R, S):
    X = scipy.linalg.solve_discrete_are(A, B, Q, R, s=S)
    return -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + S.T), X


def test_example_2_has_the_known_traces_of_x():
    gains = gains_of(load_scenario("four-node").problem)
    traces = {label: np.trace(gain.X[0]) for label, gain in gains.items()}
    assert traces == pytest.approx(
        {
            "ζ{1}": 262.073501,
            "ζ{2}": 54.806216,
            "ζ{3}": 55.934133,
            "ζ{3,4}": 29.249228,
            "ζ{1,2,3}": 185.844005,
            "ζ{2,3,4}": 47.749178,
            "ζ{1,2,3,4}": 154.485848,
        },
        abs=1e-6,
    )


def test_one_node_is_lqr():
    plan = plan_of("single")
    p = plan.plant.problem
    K, X = scipy_lqr(p.A[0], p.B[0], p.Q[0], p.R[0], p.S[0])
    trace = simulate(plan, 20)
    np.testing.assert_allclose(trace.u, trace.x[:-1] @ K.T, atol=1e-12)
    assert plan.plant.expected_cost == pytest.approx(np.trace(X @ p.W[0]), rel=1e-12)


def test_without_delays_each_node_has_its_own_lqr():
    p = load_scenario(case("sparsity")).problem
    gains = gains_of(p).values()
    assert len(gains) == len(p.nodes)
    for gain in gains:
        x, u = gain.set.states, gain.set.inputs
        blocks = (p.A, x, x), (p.B, x, u), (p.Q, x, x), (p.R, u, u), (p.S, x, u)
        K, _ = scipy_lqr(*(M[0][np.ix_(rows, columns)] for M, rows, columns in blocks))
        assert gain.set.is_self_loop
        np.testing.assert_allclose(gain.K[0], K, atol=1e-10)


def test_with_all_delays_there_is_one_riccati_equation():
    p = load_scenario(case("ring")).problem
    (loop,) = (gain for gain in gains_of(p).values() if gain.set.is_self_loop)
    _, X = scipy_lqr(p.A[0], p.B[0], p.Q[0], p.R[0], p.S[0])
    np.testing.assert_allclose(loop.X[0], X, atol=1e-10)


def test_an_unstable_mode_that_the_cost_does_not_see_is_still_stabilized():
    (gain,) = gains_of(problem_of(scalar_nodes(1, [], A=[[2]], Q=[[0]]))).values()
    assert gain.X[0, 0, 0] == pytest.approx(3)
    assert gain.closed_loop[0, 0, 0] == pytest.approx(0.5)


def test_a_cost_on_differences_alone_has_a_centralized_bound():
    data = scalar_nodes(2, [], A=np.eye(2).tolist(), Q=[[1, -1], [-1, 1]])
    assert make_plan(problem_of(data)).plant.centralized_cost == pytest.approx(1 + 3**0.5, rel=1e-6)


def test_a_cost_that_overflows_is_refused():
    with pytest.raises(InputError, match="n0 overflows"):
        make_plan(problem_of(scalar_nodes(1, [], A=[[10]], B=[[0]], horizon=500)))
