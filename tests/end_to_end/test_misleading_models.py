"""Models and controllers that are easy to get wrong without a word."""

from pathlib import Path

import control
import numpy as np
import pytest
import scipy
from ruamel.yaml import YAML

import zetanet
from zetanet.planner.model.transfer import Path as TransferPath
from zetanet.planner.model.transfer import realize_paths
from zetanet.planner.support.errors import InputError, suggest
from zetanet.scenarios.loader import build_scenario

CASES = Path(__file__).parents[1] / "cases" / "misleading"
S = control.tf("s")
ONE = {"nodes": {"a": (1, 1)}, "sampling_period": 1, "Qy": 1, "R": 0.1, "W": 1, "V": 1e-4}


def case(name):
    return YAML(typ="safe").load(CASES / f"{name}.yaml")


def from_keys(data):
    return zetanet.Problem._of(build_scenario(data, "case"))


def cost(problem):
    return zetanet.plan(problem).expected_cost


def remarks(problem):
    return " ".join(problem._scenario.problem.remarks)


def unstable(delay, **keys):
    data = case("unstable-dead-time") | keys
    data["transfer"][0]["delay"] = delay
    return from_keys(data)


@pytest.mark.parametrize("delay", [14, 15, 30, 1000])
def test_an_unstable_path_behind_a_long_dead_time_is_refused_for_that(delay):
    with pytest.raises(InputError, match=r"from u to y is unstable, and grows .* its dead time"):
        unstable(delay)


def test_an_unstable_path_does_not_vanish_with_a_finite_horizon():
    with pytest.raises(InputError, match="too faintly"):
        unstable(30, horizon=50)


def test_each_step_of_dead_time_multiplies_the_cost_of_an_unstable_path():
    assert cost(unstable(12)) / cost(unstable(8)) == pytest.approx(np.exp(8), rel=1e-4)


def test_a_late_second_reading_of_an_unstable_path_is_harmless():
    data = case("unstable-dead-time")
    data["nodes"][0]["outputs"].append("early")
    data["transfer"].append(data["transfer"][0] | {"to": "early", "delay": 0})
    alone = cost(unstable(0))
    assert cost(from_keys(data | {"Qy": {"diag": [0, 1]}})) == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_a_realization_responds_as_its_paths_do_or_is_refused(seed):
    rng, steps = np.random.default_rng(seed), np.arange(70.0)
    paths, wanted = [], np.zeros((len(steps), 2, 2))
    for target, source in np.ndindex(2, 2):
        poles = rng.choice([0, 0, 0.05, 1, -0.01, -0.3, -4], rng.integers(1, 3))
        num, den, delay = rng.normal(size=1), np.poly(poles), int(rng.choice([0, 2, 9, 30]))
        paths.append(TransferPath(source, target, num, den, delay, True))
        wanted[delay:, target, source] = scipy.signal.step((num, den), T=steps[: 70 - delay])[1]
    try:
        A, B, C, _ = realize_paths(paths, 2, 2, is_large=False)
    except InputError:
        assert any(path.delay == 30 and np.roots(path.den).real.max() > 0.9 for path in paths)
        return
    x = np.zeros_like(B)
    for y in wanted:
        assert C @ x == pytest.approx(y, abs=1e-6 * (1 + np.abs(y).max()))
        x = A @ x + B


def lags_by_scipy(count, time_constant):
    """The cost of LQG, with one state for each lag."""
    A = (np.eye(count, k=-1) - np.eye(count)) / time_constant
    chain = A, np.eye(count, 1) / time_constant, np.eye(count)[-1:], np.zeros((1, 1))
    A, B, C, *_ = scipy.signal.cont2discrete(chain, 1)
    X = scipy.linalg.solve_discrete_are(A, B, C.T @ C, 0.01)
    P = scipy.linalg.solve_discrete_are(A.T, C.T, B @ B.T, 0.01)
    P -= P @ C.T @ C @ P / (C @ P @ C.T + 0.01)
    return (B.T @ X @ B + B.T @ X @ A @ P @ A.T @ X @ B / (0.01 + B.T @ X @ B)).item()


def test_seven_lags():
    assert cost(zetanet.load(CASES / "seven-lags.yaml")) == pytest.approx(0.00027552, rel=2e-5)


@pytest.mark.parametrize(("count", "time_constant"), [(12, 10), (20, 1), (20, 10), (7, 3000)])
def test_many_lags_cost_what_scipy_finds(count, time_constant):
    given = zetanet.Problem(
        1 / (float(time_constant) * S + 1) ** count, **ONE | {"R": 0.01, "V": 0.01}
    )
    assert cost(given) == pytest.approx(lags_by_scipy(count, time_constant), rel=1e-6)


@pytest.mark.parametrize(("count", "time_constant"), [(4, 300), (20, 1)])
def test_many_lags_in_a_network_cost_little_more_than_centralized_control(count, time_constant):
    lags = ((float(time_constant) * S + 1) ** count).den[0][0].tolist()
    paths = control.tf([[[1], [0.5]], [[0.5], [1]]], [[lags, [3, 1]], [[4, 1], [5, 1]]])
    keys = ONE | {"nodes": {"a": (1, 1), "b": (1, 1)}, "R": 0.01, "V": 0.01}
    plan = zetanet.plan(zetanet.Problem(paths, edges=[("a", "b", 1), ("b", "a", 1)], **keys))
    assert plan.centralized_cost <= plan.expected_cost < 1.1 * plan.centralized_cost


def test_a_pole_that_rounding_moved_is_named():
    with pytest.raises(
        InputError, match=r"near zero, at 0.0068/s, and rounding .* relative angles"
    ):
        zetanet.plan(zetanet.load(CASES / "rounded-machines.yaml"))


def test_rounded_machines_plan_in_relative_angles():
    data, to_relative = case("rounded-machines"), np.eye(8)[1:]
    to_relative[1::2, 0] = -1
    for key in "ABG":
        data[key] = to_relative @ data[key]
    for key in "AC":
        data[key] = np.array(data[key])[:, 1:]
    data["nodes"][0]["states"], data["Q"] = 1, {"diag": data["Q"]["diag"][1:]}
    data |= dict.fromkeys(["S", "Qf", "Sigma0"])
    assert cost(from_keys(data)) == pytest.approx(0.01968, rel=0.02)


def test_a_den_that_is_faster_than_a_step_gets_a_notice():
    found = remarks(zetanet.load(CASES / "den-in-minutes.yaml"))
    assert "transfer[2].den: is taken in seconds, so its slowest time constant is 47 s" in found
    assert not remarks(from_keys(case("den-in-minutes") | {"time_unit": "s"}))


def test_a_den_in_minutes_costs_what_was_meant():
    data = case("den-in-minutes") | {"time_unit": "min"}
    for k in (0, 2, 3):
        data["transfer"][k]["den"][0] /= 60
    assert cost(from_keys(data)) == pytest.approx(0.000495, rel=2e-3)


def rooms(minute, **keys):
    """With so many of its units in a minute."""
    A = np.array([[-1, 0.5], [0.5, -1]]) / minute
    return zetanet.Problem(
        nodes={"a": (["p"], ["u"]), "b": (["q"], ["v"])},
        edges=[("a", "b", 1)],
        A=A,
        B=1 / minute,
        disturbance=0.3 / minute,
        plant={"A": 1.2 * A},
        Q=1,
        R=1,
        sampling_period=0.5 * minute,
        controller={"a": control.tf([-minute, -0.2], [minute, 0]), "b": -0.5},
        network={
            "period": 0.5 * minute,
            "links": [{"from": "a", "to": "b", "latency": minute / 8}],
        },
        devices={name: {"topic": name, "safe": 0, "range": [-90, 90]} for name in "uv"}
        | {name: {"topic": name, "max_age": 2 * minute} for name in "pq"},
        **keys,
    )


@pytest.mark.parametrize("delays", [None, [0.75, 0]])
def test_minutes_give_the_problem_that_seconds_do_also_when_saved(delays, tmp_path):
    given = rooms(1, time_unit="min", input_delay=delays)
    given.save(tmp_path / "saved.yaml")
    wanted = rooms(60, input_delay=delays and ["45s", 0])
    for found in (given, zetanet.load(tmp_path / "saved.yaml")):
        ours, theirs = found._scenario, wanted._scenario
        assert cost(found) == pytest.approx(cost(wanted), rel=1e-9)
        assert ours.network == theirs.network and ours.problem.sampling_period == 30
        for key in ("A", "B", "disturbance"):
            assert np.allclose(getattr(ours.problem.truth, key), getattr(theirs.problem.truth, key))


def test_the_dt_of_a_system_is_in_the_time_unit():
    system, keys = control.tf(1, [1, -0.5], 2), ONE | {"sampling_period": None, "time_unit": "min"}
    given = zetanet.Problem(system, plant=system, controller=-0.1 * system, **keys)
    assert given._scenario.problem.sampling_period == 120


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time_unit": "weeks"}, "time_unit: must be 'us'"),
        ({"time_unit": "min", "sampling_period": None}, "time_unit: needs a sampling_period"),
        ({"x_min": 0}, "States and outputs cannot be bounded"),
        ({"ymax": 0}, "States and outputs cannot be bounded"),
        ({"du_min": 0}, "both directions"),
        ({"Qu": 0}, "is R"),
        ({"controller": {"Kd": 1}}, "Give a PID"),
        ({"u_mim": 0}, "Did you mean 'u_min'"),
    ],
)
def test_a_wrong_key_gets_advice_about_what_it_means(keys, words):
    with pytest.raises(InputError, match=words):
        from_keys(case("seven-lags") | keys)


@pytest.mark.parametrize(
    ("word", "choice"), [("v_max", "u_max"), ("Rf", "R"), ("output_size", "input_size")]
)
def test_another_quantity_is_not_suggested(word, choice):
    assert "Did you mean" not in suggest(word, [choice])


def under(controller):
    return zetanet.Problem(
        2 / (200 * S**2 + 30 * S + 1), input_delay=2, controller=controller, **ONE
    )


def pid(s, lag):
    return -2 * (1 + 1 / (25 * s) + 5 * s / (lag * s + 1))


@pytest.mark.parametrize("form", [lambda k: k, lambda k: {"a": k}, control.ss])
def test_a_fast_derivative_filter_is_sampled_by_backward_differences(form):
    given = under(form(pid(S, 0.05)))
    assert cost(given) == pytest.approx(0.0245, abs=5e-5)
    assert "backward differences" in remarks(given)


@pytest.mark.parametrize("is_scipys", [False, True])
def test_an_ideal_pid_is_the_digital_one(is_scipys):
    ideal = scipy.signal.lti([-250, -50, -2], [25, 0]).to_zpk() if is_scipys else pid(S, 0)
    digital = control.tf([-12.08, 22, -10], [1, -1, 0], 1)
    assert cost(under(ideal)) == pytest.approx(cost(under(digital)), rel=1e-9)


def test_a_slow_controller_is_held():
    given = under(pid(S, 2))
    assert cost(given) == pytest.approx(cost(under(control.c2d(pid(S, 2), 1))), rel=1e-9)
    assert not remarks(given)


def test_the_slow_poles_of_a_fast_controller_are_held():
    slow, fast = -0.01 / (S**2 + 0.2 * S + 0.1), -S / (0.1 * S + 1)
    wanted = control.c2d(slow, 1) + control.c2d(fast, 1, "backward_diff")
    assert cost(under(slow + fast)) == pytest.approx(cost(under(wanted)), rel=1e-9)


@pytest.mark.parametrize("Ki", [[[-0.2, 0.05], [0.03, -0.1]], [[-0.2, 0], [0, -0.1]]])
def test_a_transfer_function_with_several_inputs_is_a_controller(Ki):
    K, Ki = np.array([[-0.5, 0], [0, -0.4]]), np.array(Ki)
    matrix = control.tf(np.dstack([K, Ki]).tolist(), [[[1, 0]] * 2] * 2)
    keys = {"A": -1, "B": 1, "Q": 1, "R": 1, "sampling_period": 0.5}
    keys |= {"nodes": {"a": (2, 2)}}
    given = zetanet.Problem(controller=matrix, **keys)
    wanted = zetanet.Problem(controller={"K": K, "Ki": 0.5 * Ki}, **keys)
    assert cost(given) == pytest.approx(cost(wanted), rel=1e-9)
    assert len(given._scenario.problem.controller.systems[0].A) == 2
