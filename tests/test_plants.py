"""Published plants, continuous time, known signals, mismatch and an outside plant."""

import subprocess
import sys
from dataclasses import replace

import control
import numpy as np
import pytest
from support import ROOT, network_of, problem_of, scalar_nodes, simulate

from zetanet import InputError, Problem, load, plan
from zetanet.experiments.batch import run_batch
from zetanet.experiments.direct import direct_cost
from zetanet.experiments.predict.prediction import predict
from zetanet.experiments.verification import check_equivalence, check_optimality
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import mixed_scenario


def test_the_grid_has_its_published_cost():
    assert plan("power-grid").expected_cost == pytest.approx(18683.2320874, rel=1e-9)


def test_the_grid_rides_out_its_load_step_over_mqtt():
    run = plan("power-grid").run(1000)
    before, after = run.x[20:90].mean(axis=0), run.x[150:].mean(axis=0)
    frequency, power = slice(1, None, 4), slice(2, None, 4)
    assert np.abs(before[power]).max() < 10
    assert after[power] == pytest.approx([0, 100, 0, 0], abs=3)
    assert np.abs(after[frequency]).max() < 0.1
    assert run.max_error < 1e-9
    assert 0 < abs(run.cost / run.model_cost - 1) < 0.03


@pytest.mark.parametrize(
    ("A", "Q", "X"),
    [
        ([[0, 1], [0, 0]], [[1, 2], [2, 4]], [[1, 2], [2, 2 + 5**0.5]]),
        ([[0, 1e6], [0, 0]], 1, np.diag([1, 1 + 1e12])),
        (np.eye(100, k=1), 1, np.diag(np.arange(1, 101))),
    ],
    ids=["1.3", "2.3", "4.1"],
)
def test_darex(A, Q, X):
    n = len(A)
    planned = plan(Problem(nodes=[(n, 1)], A=A, B=np.eye(n)[-1], Q=Q, R=1))
    np.testing.assert_allclose(planned.gains()[0].X, X, rtol=1e-9, atol=1e-9)
    assert planned.expected_cost == pytest.approx(np.trace(X), rel=1e-9)


def test_the_tank_and_the_vehicles_reach_their_set_points():
    tank, cars = (plan(name).simulate(400) for name in ("quadruple-tank", "vehicle-string"))
    assert tank.x[200:, [0, 2]].mean(axis=0) == pytest.approx([1, 0.5], abs=0.01)
    assert cars.x[0, 3] > 0.9 and np.abs(cars.x[200:, 1::2].mean(axis=0)).max() < 0.05
    assert max(tank.max_error, cars.max_error) < 1e-9


def test_sampling_keeps_the_sparsity_and_the_exact_plant_is_python_controls():
    A, d = np.diag([-1.0, 0, 2]) + np.eye(3, k=-1), [1, 0, -2]
    data = scalar_nodes(3, [(0, 1, 1), (1, 2, 1)], A=A, disturbance=d)
    problem = problem_of(data | {"sampling_period": "100ms", "plant": "exact"})
    held = np.array([1 - np.exp(-0.1), 0.1, (np.exp(0.2) - 1) / 2])
    expected = np.diag(np.exp([-0.1, 0, 0.2])) + np.diag(held[1:], k=-1)
    np.testing.assert_allclose(problem.A[0], expected, rtol=1e-13)
    np.testing.assert_allclose(problem.disturbance[0], held * d, rtol=1e-13)
    exact = control.ss(A, np.eye(3), np.eye(3), 0).sample(0.1)
    np.testing.assert_allclose(problem.truth.A[0], exact.A, atol=1e-15)
    np.testing.assert_allclose(problem.truth.disturbance[0], exact.B @ d, atol=1e-15)


def with_signals(seed):
    data, rng = mixed_scenario(seed), np.random.default_rng(seed)
    n, m = (sum(node[key] for node in data["nodes"]) for key in ("states", "inputs"))
    return data | {
        "x0": rng.normal(size=n),
        "setpoint": rng.normal(size=(5, n)),
        "input_setpoint": rng.normal(size=m),
        "disturbance": [{"step": 2, "value": rng.normal(size=n)}],
    }


@pytest.mark.parametrize("seed", range(40))
def test_known_signals_cost_what_least_squares_gives(seed):
    planned = make_plan(problem_of(with_signals(seed)), ("zeta", "compact")[seed % 2])
    problem = planned.plant.problem
    if problem.horizon:
        assert planned.plant.expected_cost == pytest.approx(direct_cost(problem), rel=1e-9)
    for ok, detail in (check_optimality(planned), check_equivalence(planned, "sim")):
        assert ok, detail


def test_one_step_of_tracking_by_hand():
    # (x0 - r)² + u² + (x0 + u + d - r)² is least at u = 2, and each noise adds its variance.
    keys = {"x0": 1, "setpoint": 7, "disturbance": 2, "Sigma0": 0, "W": 3}
    planned = plan(Problem(nodes=[(1, 1)], horizon=1, A=1, B=1, Q=1, R=1, **keys))
    assert planned.expected_cost == pytest.approx(36 + 4 + 4 + 3)
    assert planned.simulate().u.item() == pytest.approx(2)


def test_the_infinite_feedforward_is_the_limit_of_long_horizons():
    keys = {"x0": [3, -1], "setpoint": [{"step": 6, "value": [1, 2]}], "disturbance": [0.5, 0]}
    data = scalar_nodes(2, [(0, 1, 1)], A=[[1.2, 0], [0.5, 0.9]], **keys)
    forever, long, longer = (
        plan(Problem(**data | {"horizon": horizon})) for horizon in ("infinite", 300, 301)
    )
    for ours, theirs in zip(forever.feedforward(), long.feedforward(), strict=True):
        np.testing.assert_allclose(ours, theirs[: len(ours)], atol=1e-12)
    assert forever.expected_cost == pytest.approx(longer.expected_cost - long.expected_cost)


def test_steady_inputs_reach_the_set_point_that_costly_ones_stop_short_of():
    data = scalar_nodes(2, [], setpoint=[2, -4], disturbance=[0, 1])
    assert "short of the set point" in plan(Problem(**data)).notices[0]
    steady = plan(Problem(**data, input_setpoint="steady"))
    x, u = steady.feedforward()
    assert (x[-1], u[-1], steady.notices) == (pytest.approx([2, -4]), pytest.approx([1, -3]), [])


def test_a_feedforward_that_never_settles_is_refused():
    with pytest.raises(InputError, match="has not settled"):
        plan(Problem(nodes=[(100, 0)], A=1 - 1e-6, Q=1, x0=1))


def test_a_wrong_feedforward_fails_verification():
    planned = make_plan(problem_of(scalar_nodes(2, [(0, 1, 1)], setpoint=3, horizon=5)))
    first = planned.nodes[0]
    wrong = replace(first, feedforward=replace(first.feedforward, u=1.01 * first.feedforward.u))
    planned = replace(planned, nodes=(wrong, planned.nodes[1]))
    assert not check_optimality(planned)[0] and not check_equivalence(planned, "sim")[0]


MISMATCHED = scalar_nodes(
    2,
    [(0, 1, 1), (1, 0, 1)],
    A=[[0.9, 0.3], [-0.2, 0.7]],
    x0=[4, 0],
    setpoint=[{"step": 3, "value": [2, -3]}],
    plant={"A": [[0.8, 0.3], [-0.1, 0.7]], "B": 1.1, "disturbance": [1, 0]},
)
LOSSY = "loss: 0.2", "sensor: n0, loss: 0.2", "actuator: n1, loss: 0.2"


def test_a_run_reports_what_the_mismatch_costs():
    real, ideal = (
        plan(Problem(**MISMATCHED | keys)).simulate(3000, seed=3) for keys in ({}, {"plant": None})
    )
    assert real.model_cost == pytest.approx(ideal.cost, rel=1e-9)
    assert real.max_error < 1e-9 and ideal.model_cost is None
    assert f"mismatch {real.cost / ideal.cost - 1:+.2%}" in str(real)
    moved = real.x[:-1] @ np.transpose(MISMATCHED["plant"]["A"]) + 1.1 * real.u + [1, 0] + real.w
    np.testing.assert_allclose(real.x[1:], moved, atol=1e-12)


def test_a_plant_that_the_controller_cannot_hold_diverges():
    assert plan(Problem(**MISMATCHED | {"plant": {"B": -5}})).simulate().status == "diverged"


@pytest.mark.parametrize("on_late", ["zero", "hold"])
def test_misses_act_on_the_deviation_in_the_protocol_and_in_a_batch(on_late):
    planned = make_plan(problem := problem_of(MISMATCHED))
    network = network_of(planned, *LOSSY, on_late=on_late)
    trace = simulate(planned, 60, 1, network)
    cost = problem.stage_costs(0, trace.x[:-1], trace.u).mean()
    assert run_batch(planned, network, [1], 60)[0].cost == pytest.approx(cost, rel=1e-10)
    quiet = make_plan(problem_of(MISMATCHED | {"plant": None, "W": 0}))
    nominal = quiet.plant.feedforward.u[:10]
    np.testing.assert_allclose(simulate(quiet, 10, 1, network).u, nominal, atol=1e-12)


@pytest.mark.parametrize(("horizon", "steps", "seeds"), [(8, 8, 4000), ("infinite", 3000, 40)])
def test_predict_prices_mismatch_and_loss_together(horizon, steps, seeds):
    data = MISMATCHED | {"horizon": horizon}
    planned = make_plan(problem_of(data))
    network = network_of(planned, *LOSSY)
    costs = [score.cost for score in run_batch(planned, network, range(seeds), steps)]
    margin = 3 * np.std(costs) / seeds**0.5
    assert predict(planned, network).expected_cost == pytest.approx(np.mean(costs), abs=margin)
    # Without noise or loss, one run is the expectation.
    quiet = plan(Problem(**data, W=0))
    run = quiet.simulate(8 if horizon == 8 else 300)
    last = problem_of(data).stage_costs(299, run.x[-2:-1], run.u[-1:]).item()
    assert quiet.predict().expected_cost == pytest.approx(run.cost if horizon == 8 else last)


def test_the_outside_nonlinear_tank_reaches_its_set_point(zetanet, broker):
    plan(load("quadruple-tank")).save(zetanet.folder / "plan")
    url = "--broker", broker.url
    agents = [zetanet.start("agent", "plan", "--node", name, *url) for name in ("pump1", "pump2")]
    example = ROOT / "examples" / "outside_tank.py"
    # Any import of ours would fail.
    code = f"import sys; sys.modules['zetanet'] = None\n{example.read_text()}"
    output = subprocess.check_output(
        [sys.executable, "-c", code, *url], env=zetanet.env, text=True, timeout=120
    )
    levels = np.loadtxt(output.splitlines(), delimiter=",", skiprows=1)[:, 1:3]
    assert levels[0] == pytest.approx([12.4, 12.7])
    assert np.abs(levels[-50:] - [13.4, 13.2]).max() < 0.02
    assert all("done" in zetanet.finish(agent) for agent in agents)


def test_the_transient_explains_the_measured_cost_of_an_endless_plan():
    quiet = scalar_nodes(2, [(0, 1, 1)], x0=5, setpoint=1, W=0)
    planned = plan(Problem(**quiet))
    run = planned.simulate(20)
    assert f"{run.cost - planned.expected_cost:+.4g} per step" in str(run)
    sweep = planned.sweep({"loss": [0]}, seeds=1, steps=20, jobs=1)
    assert [*sweep["optimal_cost"], *sweep["predicted_cost"]] == pytest.approx([run.cost] * 2)
