import control
import numpy as np
import pytest
from support.cases import problem_of

import zetanet
from zetanet.planner.numerics.sparse import is_sparse
from zetanet.planner.support.errors import InputError

NODES = {"a": (["u"], ["y"]), "b": (["v"], ["z"])}
EDGES = [("a", "b", 1), ("b", "a", 1)]
LAGS = [
    {"from": "u", "to": "y", "gain": 2, "time_constant": "10s", "delay": "3s"},
    {"from": "v", "to": "y", "gain": -0.5, "time_constant": 6, "delay": 8.4},
    {"from": "v", "to": "z", "num": [3, 1], "den": [8, 6, 1], "delay": "8.4s"},
]


def problem(transfer=LAGS, **keys):
    defaults = {"nodes": NODES, "edges": EDGES, "sampling_period": 2, "Qy": 1, "R": 0.1, "V": 0.01}
    return zetanet.Problem(transfer=transfer, **defaults | keys)


def path(source="u", target="y", **keys):
    return {"from": source, "to": target, **keys}


def single(*paths, **keys):
    return problem(list(paths), **{"nodes": {"a": NODES["a"]}, "edges": None} | keys)


def quiet_run(steps=120, **keys):
    return zetanet.plan(problem(W=0, V=0, **keys)).run(steps=steps, transport="sim")


def step_responses(given, steps=12):
    """By step, output and input."""
    model = given._scenario.problem
    x, found = np.zeros((model.states, model.inputs)), []
    for _ in range(steps):
        found.append(model.C[0] @ x)
        x = model.simulated.A[0] @ x + model.simulated.B[0]
    return np.array(found)


def lag(t, gain, time_constant, delay):
    return gain * (1 - np.exp(-np.maximum(t - delay, 0) / time_constant))


def test_fractional_dead_times_match_the_step_responses_and_settle():
    run = quiet_run(output_setpoint=[1, -2], input_setpoint="steady")
    since = 2.0 * np.subtract.outer(np.arange(120), np.arange(120))
    du, dv = np.diff(run.u, axis=0, prepend=0).T
    y = lag(since, 2, 10, 3) @ du + lag(since, -0.5, 6, 8.4) @ dv
    z = (lag(since, 0.5, 4, 8.4) + lag(since, 0.5, 2, 8.4)) @ dv
    assert run.y[:120] == pytest.approx(np.c_[y, z], abs=1e-9)
    assert run.y[-1] == pytest.approx([1, -2], abs=1e-6)


def test_integrators_remove_the_offset_of_a_plant_with_other_paths():
    other = [LAGS[0] | {"gain": 2.4, "delay": 4.5}, LAGS[1], path("v", "z", gain=1.2, delay=9)]
    keys = {"output_setpoint": [1, -2], "R": 10, "W": 1e-16, "V": 1e-16}
    wrong = problem(plant={"transfer": other}, Qi=0.01, **keys)
    assert step_responses(wrong) == pytest.approx(step_responses(problem(other)))
    assert zetanet.plan(wrong).run(400, transport="sim").y[-1] == pytest.approx([1, -2], abs=1e-4)


def test_the_dead_times_of_inputs_and_outputs_add_to_the_paths():
    longer = [one | {"delay": delay} for one, delay in zip(LAGS, (4, 11.4, 11.9), strict=True)]
    given = problem(input_delay=[1, "3s"], output_delay=[0, 0.5])
    assert step_responses(given) == pytest.approx(step_responses(problem(longer)))


def test_paths_go_with_a_weight_on_changes_limits_and_a_controller():
    keys = {"output_setpoint": [1, -2], "input_setpoint": "steady", "u_min": -2.1, "Rd": 1}
    run = quiet_run(300, controller={"K": -0.1, "Ki": -0.02}, **keys)
    assert run.u.min() == pytest.approx(-2.1)
    assert run.y[-1] == pytest.approx([1, -2], abs=1e-3)


def test_paths_for_the_plant_leave_the_models_cost():
    costs = [zetanet.plan(problem(plant=p)).expected_cost for p in (None, {"transfer": LAGS})]
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)


@pytest.mark.parametrize(("delay", "first"), [(0, 1), (1, 1), (2, 1), (3, 2), (4, 2)])
def test_a_feedthrough_shows_after_its_dead_time_and_never_at_once(delay, first):
    given = single(path(num=[6, 1], den=[2, 1], delay=delay))
    steps = np.arange(12)
    wanted = (1 + 2 * np.exp(-(2 * steps - delay) / 2)) * (steps >= first)
    assert step_responses(given).ravel() == pytest.approx(wanted)
    assert ("feedthrough from u to y" in str(given._scenario.problem.remarks)) == (delay == 0)


@pytest.mark.parametrize("den", [[1, 0], [1, -0.1], [1, 0, 0], [1, 0.9, -0.1], [1, 0, 0.04]])
@pytest.mark.parametrize("gains", [[[1, 2], [3, 6]], [[1, 2], [3, -1]], [[1e-6, 2], [3, 6e6]]])
def test_paths_that_share_a_lasting_pole_hide_no_mode(den, gains):
    ends = [(i, j) for i in range(2) for j in range(2)]
    paths = [path("uv"[j], "yz"[i], num=gains[i][j], den=den, delay=2 * i) for i, j in ends]
    given = problem(paths)
    unit = control.step_response(control.tf(1, den), 2.0 * np.arange(12)).outputs
    wanted = np.c_[unit, np.r_[0, unit[:-1]]][:, :, None] * gains
    assert step_responses(given) == pytest.approx(wanted, rel=1e-8, abs=1e-12)
    poles = np.linalg.eigvals(given._scenario.problem.A[0])
    rank = 2 if gains[1][1] == -1 else 1
    assert np.sum(abs(poles) > 0.999) == rank * np.sum(np.roots(den).real >= 0)


@pytest.mark.parametrize(("time", "is_doubted"), [(16.7, True), ("16.7s", False), (1002, False)])
def test_a_bare_time_below_a_step_gets_a_notice(time, is_doubted):
    given = single(path(gain=1, time_constant=time), sampling_period="1min")
    assert ("taken as 16.7 s" in str(given._scenario.problem.remarks)) == is_doubted


def test_an_unstable_pole_that_two_inputs_share_is_held():
    paths = [path(u, y, num=1, den=[1, -0.1], delay=3) for u in "uv" for y in "yz"]
    assert np.isfinite(zetanet.plan(problem(paths)).expected_cost)


@pytest.mark.parametrize("is_in_steps", [False, True])
def test_a_transfer_function_costs_what_its_state_space_model_costs(is_in_steps):
    system = control.tf([[[2], [1]], [[0], [3]]], [[[5, 1], [2, 1]], [[1], [4, 1]]])
    poles, B = np.exp(-1 / np.array([5, 2, 4])), np.array([[2, 0], [0, 1], [0, 3]])
    B, C = (1 - poles)[:, None] * B, np.array([[1, 1, 0], [0, 0, 1]])
    if is_in_steps:
        num = [[[B[0, 0]], [B[1, 1]]], [[0], [B[2, 1]]]]
        system = control.tf(num, [[[1, -poles[0]], [1, -poles[1]]], [[1], [1, -poles[2]]]], 1)
    keys = {"edges": EDGES, "R": 1, "V": 0.1}
    given = zetanet.Problem(
        system, nodes={"a": (1, 1), "b": (1, 1)}, sampling_period=1, Qy=1, **keys
    )
    nodes = {"a": (2, 1, 1), "b": (1, 1, 1)}
    by_hand = zetanet.Problem(A=np.diag(poles), B=B, C=C, G=B, Q=C.T @ C, nodes=nodes, **keys)
    costs = [zetanet.plan(one).expected_cost for one in (given, by_hand)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


def test_the_labels_of_a_transfer_function_are_names(tmp_path):
    labels = {"inputs": ["v", "u"], "outputs": ["z", "y"]}
    system = control.tf([[[1], [2]], [[3], [4]]], [[[1, 1]] * 2] * 2, **labels)
    given = zetanet.Problem(system, nodes=NODES, sampling_period=50, Qy=1, R=1)
    assert step_responses(given)[-1] == pytest.approx(np.array([[1, 2], [3, 4]]))
    assert given._scenario.problem.input_owner.tolist() == [1, 0]
    given.save(tmp_path / "saved.yaml")
    assert step_responses(zetanet.load(tmp_path / "saved.yaml")) == pytest.approx(
        step_responses(given)
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"num": [1, 0, 0], "den": [1, 1]}, "from u to y is improper"),
        ({"num": 1, "den": [0, 0]}, "den: is zero"),
        ({"num": 1}, "den: is missing"),
        ({"num": [[1, 2], [3, 4]], "den": 1}, "num: must be a number, or one list"),
        ({"num": 1, "den": [1, -1e4]}, "overflows"),
        ({"num": 1, "den": 1, "gain": 1}, "mixes two forms"),
        ({}, "gain: is missing"),
        ({"gain": 0}, "every gain is 0"),
        ({"gain": True}, "gain: must hold real numbers"),
        ({"gain": 1e300}, "gain: holds"),
        ({"gain": 1, "time_constant": -1}, "time_constant: must be a time from 0"),
        ({"gain": 1, "time_constant": 1e300}, "time_constant: is over"),
        ({"gain": 1, "time_constant": 1e-300}, "1e30 apart"),
        ({"gain": 1, "delay": -1}, "delay: must be a time from 0"),
        ({"gain": 1, "delay": [1]}, "delay: must be a time from 0"),
        ({"gain": 1, "delay": 1e12}, "delay: is 5e.11 steps"),
        ({"gain": 1, "source": "y"}, "from: 'y' is not one of the inputs"),
    ],
)
def test_a_bad_path_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        single(path(**keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"Q": 1}, "Q: does not go with `transfer`"),
        ({"plant": {"B": 1}}, "plant.B: does not go with"),
        ({"nodes": {"a": (1, 1, 1)}, "edges": None}, "states: does not go with"),
        ({"Qy": None}, "Qy: this key is missing"),
        ({"transfer": LAGS[:2]}, "no path leads to z"),
        ({"transfer": 3}, "transfer: must be a valid list"),
        ({"sampling_period": None}, "A time needs a sampling_period"),
        ({"sampling": "none"}, "Give whole steps"),
    ],
)
def test_what_does_not_go_with_paths_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        problem(**keys)


def row_of_lags(count, **keys):
    paths = [
        {"from": f"n{j}", "to": f"n{i}", "gain": 1 if i == j else 0.2, "time_constant": 3 + i % 2}
        | {"delay": 0.5 + abs(i - j)}
        for i in range(count)
        for j in range(max(i - 1, 0), i + 1)
    ]
    nodes = [{"name": f"n{k}", "inputs": 1, "outputs": 1} for k in range(count)]
    plant = {"transfer": [path | {"delay": 0} for path in paths]}
    weights = {"Qy": 1, "R": 1, "V": 0.1, "output_setpoint": 2, "input_setpoint": "steady"}
    data = {"horizon": "infinite", "sampling_period": 1, "nodes": nodes, "transfer": paths}
    return data | weights | {"plant": plant} | keys


def test_a_large_plant_has_the_same_matrices_but_sparse(monkeypatch):
    dense = problem_of(row_of_lags(5))
    monkeypatch.setattr("zetanet.planner.model.size_limits.MOST_NODES", 4)
    sparse = problem_of(row_of_lags(5))
    assert all(is_sparse(M) for M in (sparse.A, sparse.C, sparse.Q, sparse.W, sparse.truth.B))
    found = sparse.as_dense()
    for key in (*"ABCGQW", "setpoint", "input_setpoint"):
        assert np.allclose(getattr(found, key), getattr(dense, key), atol=1e-12), key
    assert np.array_equal(found.truth.A, dense.truth.A)
    data = row_of_lags(5)
    data["transfer"].append({"from": "n0", "to": "n3", "num": 1, "den": [1, 0]})
    with pytest.raises(InputError, match="only paths that die out"):
        problem_of(data)
