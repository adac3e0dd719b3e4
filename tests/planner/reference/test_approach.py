import numpy as np
import pytest
from support.cases import problem_of

from zetanet.planner.reference import approach
from zetanet.planner.reference.feedforward import centralized_feedforward, tracked_problem
from zetanet.planner.support.errors import InputError
from zetanet.scenarios.assembly import blocks
from zetanet.scenarios.generators import masses, rooms


def without(data, *keys):
    nodes = [{k: v for k, v in node.items() if k not in keys} for node in data["nodes"]]
    return {k: v for k, v in data.items() if k not in keys} | {"nodes": nodes}


def uneven(size, seed=0):
    return np.random.default_rng(seed).uniform(1, 3, size).tolist()


def with_twin_heaters(data):
    return data | {"nodes": [node | {"inputs": 2, "B": [[1, 1], [0, 0]]} for node in data["nodes"]]}


def with_few_heaters(data):
    cold = {"inputs": 0, "B": None}
    return data | {
        "nodes": [node | (cold if k % 3 else {}) for k, node in enumerate(data["nodes"])]
    }


ROOMS = without(rooms(9), "setpoint")
CHANGES = [{"step": 3, "value": uneven(18)}, {"step": 30, "value": uneven(18, 1)}]
CASES = {
    "rooms": rooms(9),
    "changes": ROOMS | {"setpoint": CHANGES, "disturbance": uneven(18), "x0": 1},
    "outputs": without(ROOMS, "Q") | {"Qy": 1, "output_setpoint": uneven(9), "disturbance": 0.1},
    "dead times": rooms(9) | {"input_delay": 2, "output_delay": 1, "Rd": 0.5},
    "costly inputs": without(ROOMS, "Qi", "input_setpoint") | {"setpoint": uneven(18), "S": 0},
    "twin inputs": with_twin_heaters(rooms(9)),
    "few inputs": with_few_heaters(without(ROOMS, "Qi")) | {"output_setpoint": uneven(9)},
    "few sums": with_few_heaters(rooms(9)) | {"Qi": [0, 1, 0] * 3},
    "unstable grid": masses("grid", 9) | {"radius": 1, "setpoint": uneven(18), "x0": 2},
}


def as_if_large(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    monkeypatch.setattr(approach, "MOST_OPTIMAL_STATES", 0)


def assert_same_end(found, optimal):
    assert found.remarks == (approach.NOT_OPTIMAL,) and not optimal.remarks
    assert found.cost == pytest.approx(optimal.cost, rel=1e-8, abs=1e-12)
    for key in "xu":
        ours, best = (getattr(one.feedforward, key)[-1] for one in (found, optimal))
        np.testing.assert_allclose(ours, best, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_it_is_a_trajectory_that_ends_at_the_optimum(case, monkeypatch):
    dense = problem_of(CASES[case])
    optimal = centralized_feedforward(tracked_problem(dense))
    as_if_large(monkeypatch)
    sparse = problem_of(CASES[case])
    np.testing.assert_allclose(sparse.targets(0, 40), dense.targets(0, 40), atol=1e-9)
    assert sparse.remarks == dense.remarks
    whole = tracked_problem(sparse)
    found = centralized_feedforward(whole)
    assert_same_end(found, optimal)
    x, u = found.feedforward.rows(0, len(found.feedforward.x) + 2)
    np.testing.assert_allclose(x[0], whole.x0)
    np.testing.assert_allclose(x[1:], whole.model.advance_each(0, x, u)[:-1], atol=1e-9)


@pytest.mark.long
def test_so_it_is_at_130_rooms(monkeypatch):
    data = without(rooms(130), "setpoint") | {"setpoint": uneven(260), "disturbance": 0.1}
    whole = tracked_problem(problem_of(data))
    found = centralized_feedforward(whole)
    monkeypatch.setattr(approach, "MOST_OPTIMAL_STATES", 1000)
    assert_same_end(found, centralized_feedforward(whole))


@pytest.mark.parametrize(
    ("node", "words"),
    [
        ({"A": [[1, 0], [0, 0.5]], "B": [[1], [0]], "Q": [0, 1]}, "where some states come to rest"),
        ({"A": [[1, 0], [0, 0.5]], "B": [[0], [1]]}, "no feedback from nearby states"),
    ],
)
@pytest.mark.long
def test_a_large_plant_with_no_one_state_of_rest_is_refused(node, words):
    data = masses("chain", 513) | {"radius": 1, "x0": 1}
    data["nodes"].append({"name": "odd", "states": 2, "inputs": 1} | node)
    with pytest.raises(InputError, match=words):
        centralized_feedforward(problem_of(data))
