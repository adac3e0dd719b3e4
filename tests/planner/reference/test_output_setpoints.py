import numpy as np
import pytest

import zetanet
from zetanet.planner.support.errors import InputError

A = np.array([[0.8, 0.1, 0], [0, 0.7, 0.1], [0.1, 0, 0.6]])
B, C = np.array([[0, 0], [1, 0], [0, 1.0]]), np.array([[1, 0.5, 0], [0, 0, 2]])
QY = np.array([[2, 0.5], [0.5, 1]])
NODES, EDGES = {"a": (2, 1, 1), "b": (1, 1, 1)}, [("a", "b", 1), ("b", "a", 1)]


def problem(**keys):
    defaults = {"A": A, "B": B, "C": C, "V": 0.1, "R": 1, "nodes": NODES, "edges": EDGES}
    return zetanet.Problem(**defaults | keys)


def remarks(**keys):
    return " ".join(problem(**keys)._scenario.problem.remarks)


@pytest.mark.parametrize("horizon", ["infinite", 6])
@pytest.mark.parametrize("Q", [None, 0.3])
def test_the_cost_is_that_of_the_model_built_by_hand(horizon, Q):
    x = np.linalg.solve(np.eye(3) - A, B @ [1, -2])
    given = problem(Q=Q, Qy=QY, output_setpoint=[{"step": 3, "value": C @ x}], horizon=horizon)
    weight = C.T @ QY @ C + (Q or 0) * np.eye(3)
    by_hand = problem(Q=weight, setpoint=[{"step": 3, "value": x}], horizon=horizon)
    costs = [zetanet.plan(one).expected_cost for one in (given, by_hand)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_a_set_point_out_of_reach_costs_its_whole_error_and_gets_a_notice():
    keys = {"B": B * [1, 0], "Qy": QY, "output_setpoint": [1, 5], "input_setpoint": "steady"}
    gain = C @ np.linalg.solve(np.eye(3) - A, B[:, 0])
    error = gain * (gain @ QY @ [1, 5]) / (gain @ QY @ gain) - [1, 5]
    plan = zetanet.plan(problem(W=0, V=0, **keys))
    assert plan.expected_cost == pytest.approx(error @ QY @ error)
    assert "cannot reach the output_setpoint" in remarks(**keys)
    assert "past its limit" in remarks(Qy=1, output_setpoint=[1, 5], u_max=0.1)
    assert remarks(Qy=1, output_setpoint=[1, 5]) == ""


def test_integrators_sum_the_error_of_the_outputs():
    keys = {"Qy": 1, "Qi": 0.1, "W": 1e-16, "V": 1e-16, "plant": {"B": 1.2 * B}}
    run = zetanet.plan(problem(output_setpoint=[1, 5], **keys)).run(200, transport="sim")
    assert run.y[-1] == pytest.approx([1, 5], abs=1e-5)


def test_the_steady_inputs_serve_an_output_that_only_an_integrator_weighs():
    keys = {"Qy": [1, 0], "Qi": [0, 0.1], "output_setpoint": [1, 5], "input_setpoint": "steady"}
    u = problem(**keys)._scenario.problem.input_setpoint[0]
    assert C @ np.linalg.solve(np.eye(3) - A, B @ u) == pytest.approx([1, 5])


def test_a_node_may_hold_its_own_part():
    own = {"states": 1, "inputs": 1, "outputs": 1, "Qy": 3, "output_setpoint": 2}
    given = problem(nodes=NODES | {"b": own})._scenario.problem
    assert given.Q[0] == pytest.approx(C.T @ np.diag([0, 3]) @ C)
    assert C @ given.setpoint[0] == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"Qy": -1, "Q": 100}, "Qy is not positive semidefinite"),
        ({"Qy": 1e300}, "Qy: holds"),
        ({"Qy": True}, "Qy: must hold real numbers"),
        ({"Qy": [1, 2, 3]}, "Qy: is .* but must be 2 by 2"),
        ({"output_setpoint": [[1, 2, 3]]}, "there are 2 outputs"),
        ({"output_setpoint": 1e300}, "output_setpoint: holds"),
        ({"output_setpoint": 1, "setpoint": 1}, "conflicts with `setpoint`"),
        ({"output_setpoint": [1, 2], "C": C[[0, 0]]}, "no state of the plant gives"),
    ],
)
def test_bad_values_are_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        problem(**{"Qy": 1} | keys)
