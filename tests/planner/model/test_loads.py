import numpy as np
import pytest
from support.cases import CASES, problem_of

import zetanet
from zetanet.planner.planning import make_plan
from zetanet.scenarios.files.document import read_document

LOAD_PATH = read_document(CASES / "misleading" / "load-path.yaml").data
ROOMS = {
    "nodes": {"hall": (["t1"], ["u1"]), "study": (["t2"], ["u2"])},
    "edges": [("hall", "study", 1), ("study", "hall", 1)],
    "A": [[0.9, 0.05], [0.05, 0.9]],
    "B": 0.2,
    "Q": 1,
    "R": 0.1,
    "W": 0.01,
}


def outdoor(**changes):
    return {"outdoor": {"size": 2, "time_constant": 20, "effect": [0.1, 0.05], **changes}}


def test_a_load_has_a_path_of_its_own():
    problem = problem_of(LOAD_PATH | {"W": 0, "loads": {"feed": {"size": 1}}})
    assert make_plan(problem).plant.expected_cost == pytest.approx(0.00647432, rel=1e-6)


def test_a_path_from_an_unknown_source_names_the_key():
    with pytest.raises(zetanet.InputError, match="For a load, add it under `loads`"):
        problem_of(LOAD_PATH)


def test_a_measured_load_costs_what_the_same_state_of_its_node_does():
    pole = np.exp(-1 / 20)
    by_hand = ROOMS | {
        "nodes": {"hall": (2, 1), "study": (1, 1)},
        "A": [[0.9, 0.1, 0.05], [0, pole, 0], [0.05, 0.05, 0.9]],
        "B": [[0.2, 0], [0, 0], [0, 0.2]],
        "Q": [1, 0, 1],
        "W": [0.01, 4 * (1 - pole**2), 0.01],
    }
    measured, hidden = (
        zetanet.plan(zetanet.Problem(**ROOMS, loads=outdoor(measured_by=node)))
        for node in ("hall", None)
    )
    wanted = zetanet.plan(zetanet.Problem(**by_hand)).expected_cost
    assert measured.expected_cost == pytest.approx(wanted, rel=1e-6)
    assert measured.expected_cost < 0.9 * hidden.expected_cost


@pytest.mark.parametrize(
    "keys",
    [
        {"Qi": 0.02, "plant": {"B": 0.25, "setpoint": [{"step": 5, "value": 1}]}},
        {"sampling_period": 1, "A": [[-0.1, 0.05], [0.05, -0.1]], "input_delay": 0.5, "Rd": 1},
        {"controller": {"K": -1}, "u_min": -3, "u_max": 3},
        {"uncertainty": {"gain": "20%"}, "operating_point": {"t1": 21, "u1": 40, "outdoor": 4}},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_loads_work_with_other_keys_and_commands(keys, tmp_path):
    zetanet.Problem(**ROOMS | keys, loads=outdoor(measured_by="study")).save(
        tmp_path / "rooms.yaml"
    )
    plan = zetanet.plan(tmp_path / "rooms.yaml")
    run = plan.simulate(6000, out=tmp_path / "run")
    assert run.max_error < 1e-9
    rest = keys.get("operating_point", {}).get("outdoor", 0)
    assert (run.y[:, -1].mean(), run.y[:, -1].std()) == pytest.approx((rest, 2), abs=0.4)
    if "plant" not in keys:
        assert run.cost == pytest.approx(plan.expected_cost, rel=0.25)
    if plan.uncertain:
        assert plan.uncertain["mean_cost"] == pytest.approx(plan.expected_cost, rel=0.1)
    assert plan.margins().gain[1] > 1


@pytest.mark.long
def test_a_load_of_a_transfer_is_drawn_and_verified(tmp_path):
    keys = LOAD_PATH | {"loads": {"feed": {"size": 1, "time_constant": 30, "measured_by": "a"}}}
    plan = zetanet.plan(zetanet.Problem(**keys | {"nodes": {"a": (["u"], ["y"])}}))
    plan.save(tmp_path / "plan")
    plan.simulate(100, out=tmp_path / "run")
    assert all(zetanet.report(tmp_path / name).stat().st_size > 10_000 for name in ("plan", "run"))
    assert plan.verify(schedules=2).ok and plan.compare().verdict
    assert "w[feed]" in plan.closed_loop().input_labels
    titles = [axes.get_title("left") for axes in plan.margins().plot().axes]
    assert any("feed" in title for title in titles)


@pytest.mark.parametrize(
    ("loads", "words"),
    [
        (outdoor(measured_by="hal"), "Did you mean 'hall'"),
        (outdoor(effect=None), "Add the column"),
        (outdoor(size=-1), "size"),
        (outdoor(measured_bi="hall"), "Choose from: size, time_constant, measured_by"),
        ({"t1": outdoor()["outdoor"]}, "has the name of a state"),
    ],
)
def test_a_bad_load_is_refused(loads, words):
    with pytest.raises(zetanet.InputError, match=words):
        zetanet.Problem(**ROOMS, loads=loads)


@pytest.mark.long
@pytest.mark.parametrize("form", ["matrices", "transfer"])
def test_the_worst_plant_has_the_loads_and_rests_at_the_operating_point(form):
    keys = ROOMS | {"loads": outdoor(measured_by="hall"), "operating_point": {"t1": 21, "u1": 40}}
    if form == "transfer":
        loads = {"feed": {"size": 1, "time_constant": 30, "measured_by": "a"}}
        keys = LOAD_PATH | {"nodes": {"a": (["u"], ["y"])}, "loads": loads, "W": 0.01}
        keys |= {"operating_point": {"y": 21, "u": 40, "feed": 7}}
    plan = zetanet.plan(zetanet.Problem(**keys, uncertainty={"gain": "20%", "delay": 1}))
    at_rest = plan.simulate(50, w=None, plant="worst")
    assert at_rest.y[:, 0] == pytest.approx(21) and at_rest.u[:, 0] == pytest.approx(40)
    cost = plan.simulate(20_000, plant="worst").cost
    assert cost == pytest.approx(plan.uncertain["worst_cost"], rel=0.15)


def test_the_matrices_can_be_read_where_a_load_has_an_operating_point():
    problem = zetanet.Problem(**ROOMS, loads=outdoor(), operating_point={"t1": 21, "outdoor": 4})
    assert np.array_equal(problem.matrices()["A"], ROOMS["A"])
