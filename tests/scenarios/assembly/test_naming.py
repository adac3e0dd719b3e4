import control
import numpy as np
import pandas as pd
import pytest
from support.cases import beyond, chain_of_masses

import zetanet
from zetanet import InputError, Problem, plan
from zetanet.scenarios.generators import masses

SIDES = {"A": "xx", "B": "xu", "Q": "xx", "R": "uu", "S": "xu", "W": "xx", "C": "yx", "V": "yy"}


def with_shuffled_entries(problem, edges, **keys):
    """The same problem twice, and where the second has the entries of the first."""
    rng, M, inner = np.random.default_rng(1), problem.matrices(), problem._scenario.problem
    nouns = {"x": "state", "u": "input"} | ({"y": "output"} if "C" in M else {})
    owners = {letter: getattr(inner, f"{noun}_owner") for letter, noun in nouns.items()}
    M = {key: M[key] for key in SIDES if key in M}

    def build(order):
        nodes = {
            name: [[f"{c}{k}" for k in np.flatnonzero(owners[c] == i)] for c in nouns]
            for i, name in enumerate(problem.nodes)
        }
        names = {f"{noun}_names": [f"{c}{k}" for k in order[c]] for c, noun in nouns.items()}
        moved = {key: M[key][order[SIDES[key][0]]][:, order[SIDES[key][1]]] for key in M}
        start = {"x0": np.arange(inner.states)[order["x"]]}
        own = {"Qi": keys["Qi"][order.get("y", order["x"])]} if "Qi" in keys else {}
        return Problem(nodes=nodes, edges=edges, **names, **moved, **keys | own | {"plant": start})

    order = {c: rng.permutation(len(owner)) for c, owner in owners.items()}
    return build({c: np.sort(k) for c, k in order.items()}), build(order), order


MERGED = chain_of_masses(3)
MERGED["edges"][0]["delay"] = MERGED["edges"][1]["delay"] = 0


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (chain_of_masses(3), {}),
        (MERGED, {"horizon": 12}),
        (MERGED, {"Qi": np.array([0.1, 0] * 3), "u_min": -2, "u_max": 2}),
        (beyond("position-sensors"), {}),
        (masses("chain", 140), {"radius": 1}),
    ],
    ids=["paper", "merged", "integrators", "sensors", "sparse"],
)
def test_a_node_may_own_any_entries_and_traces_keep_the_users_order(data, keys):
    tidy, shuffled, order = with_shuffled_entries(Problem(**data), data["edges"], **keys)
    plans = plan(tidy), plan(shuffled)
    assert plans[1].expected_cost == pytest.approx(plans[0].expected_cost, rel=1e-5)
    first, second = (one.simulate(12, w=None) for one in plans)
    assert second.x == pytest.approx(first.x[:, order["x"]], rel=1e-3, abs=1e-2)
    assert second.u == pytest.approx(first.u[:, order["u"]], rel=1e-3, abs=1e-2)
    assert plans[1].simulate(12).max_error < 1e-9
    assert list(second.to_frame())[:2] == [f"x{k}" for k in order["x"][:2]]


NAMES = ["p1", "p2", "v1", "v2"]
A = np.block([[np.zeros((2, 2)), np.eye(2)], [np.array([[-2, 1], [1, -2]]), -0.1 * np.eye(2)]])
B = np.eye(4)[:, 2:]
CARTS = {
    "nodes": {"left": (["p1", "v1"], ["f1"]), "right": (["p2", "v2"], ["f2"])},
    "edges": [("left", "right", 1), ("right", "left", 1)],
    "sampling_period": 0.1,
    "Q": 1,
    "R": 1,
}


def test_names_come_from_python_control_and_pandas_and_reach_every_output(tmp_path):
    system = control.ss(A, B, np.eye(4), 0, states=NAMES, inputs=["f1", "f2"])
    frames = {"A": pd.DataFrame(A, NAMES, NAMES), "B": pd.DataFrame(B, NAMES, ["f1", "f2"])}
    plans = plan(Problem(system, **CARTS)), plan(Problem(**frames, **CARTS))
    assert plans[0].expected_cost == plans[1].expected_cost
    assert plans[0].controller("right").states.tolist() == [1, 3]
    assert plans[0].to_statespace().input_labels == NAMES
    plans[0].save(tmp_path / "plan")
    run = plan(tmp_path / "plan").run(20, out=tmp_path / "run")
    assert run.max_error < 1e-9 and "f2" in str(run)
    zetanet.report(run.folder)
    assert (run.folder / "trace.csv").read_text().startswith("step,p1,p2,v1,v2,f1,f2,w[p1],")
    assert plans[0].verify(schedules=2).ok
    lossy = plans[0].with_network(loss=0.1)
    assert lossy.predict().expected_cost > lossy.expected_cost


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"state_names": ["p1", "p2", "v1", "speed"]}, "'v2' is not in state_names"),
        ({"state_names": [*NAMES, "extra"]}, "Give extra to a node"),
        ({"state_names": ["p1", "p1", "v1", "v2"]}, "p1 is listed twice"),
        ({"nodes": {"left": (["p1", "v1"], 1), "right": (["p1", "v2"], 1)}}, "p1 has an owner"),
        ({"A": np.diag([0, 0, 0, 1.0]), "B": np.eye(4)[:, :2]}, r"right \(v2\)|v2"),
    ],
)
def test_errors_use_the_names(changes, words):
    with pytest.raises(InputError, match=words):
        plan(Problem(**{"A": A, "B": B, "state_names": NAMES} | CARTS | changes))
