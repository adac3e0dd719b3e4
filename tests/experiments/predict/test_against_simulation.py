"""Each method of `predict` against long runs of the simulator, where features meet."""

from dataclasses import replace

import numpy as np
import pytest
from support.batches import run_batch
from support.cases import CASES, network_of, problem_of, scalar_nodes
from support.marks import long_after

from zetanet.experiments.predict.prediction import predict, sweep_prediction
from zetanet.planner.analysis.misses.pricer import QUICK, Pricer
from zetanet.planner.network.network import Network
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.scenarios.files.document import read_document
from zetanet.scenarios.loader import build_scenario, load_scenario

RUNS, WARM_UP, STEPS = 128, 200, 1000


def draw(seed):
    """A pair of nodes with a random mix of features, on a lossy network."""
    rng = np.random.default_rng(seed)
    A = np.diag(rng.uniform(0.4, 0.8, 2)) + rng.uniform(-0.15, 0.15, (2, 2))
    data = scalar_nodes(2, [(0, 1, 1), (1, 0, int(rng.integers(1, 3)))], A=A.tolist(), W=0.01)
    if rng.random() < 0.7:
        data["setpoint"] = rng.uniform(-2, 2, 2).tolist()
    if rng.random() < 0.5:
        data["disturbance"] = rng.uniform(-1, 1, 2).tolist()
    if rng.random() < 0.3:
        data["nodes"] = [node | {"outputs": 1} for node in data["nodes"]]
        data |= {"C": 1, "V": 0.01}
    differences = {
        "A": (0.9 * A).tolist(),
        "B": float(rng.uniform(0.7, 1.3)),
        "disturbance": rng.uniform(-1, 1, 2).tolist(),
    }
    if plant := {key: value for key, value in differences.items() if rng.random() < 0.5}:
        data["plant"] = plant
    burst = ", burst: 3" if seed % 2 else ""
    links = [f"loss: {rng.uniform(0.1, 0.4):.2f}{burst}"]
    links += [
        f"{kind}: n{rng.integers(2)}, loss: 0.2{burst}"
        for kind in ("sensor", "actuator")
        if rng.random() < 0.4
    ]
    plan = make_plan(problem_of(data), "compact")
    network = network_of(plan, *links, on_late=("zero", "hold", "estimate")[seed % 3])
    return with_substitutes(plan, network), network


def mean_costs(plan, network, steps):
    return np.array([score.cost for score in run_batch(plan, network, range(RUNS), steps)])


def long_run_costs(plan, network):
    """Of each run, without its first steps."""
    whole, start = (mean_costs(plan, network, steps) * steps for steps in (STEPS, WARM_UP))
    return (whole - start) / (STEPS - WARM_UP)


def assert_agrees(predicted, costs, own_error=0.0):
    error = np.hypot(costs.std() / len(costs) ** 0.5, own_error)
    assert error < 0.02 * costs.mean(), "the runs are too rough to tell"
    assert abs(predicted - costs.mean()) < 4 * error


@pytest.mark.parametrize("seed", long_after(6, range(24)))
def test_each_method_agrees_with_long_runs(seed):
    plan, network = draw(seed)
    costs = long_run_costs(plan, network)

    exact = Pricer(plan).price(network)
    assert exact.method == "exact"
    assert_agrees(exact.cost, costs)

    simulated = Pricer(plan, replace(QUICK, loop=0)).price(network)
    assert simulated.method == "simulated"
    assert_agrees(simulated.cost, costs, simulated.standard_error)

    from_the_start = sweep_prediction(plan, network, 60)
    assert from_the_start["prediction_exact"]
    assert_agrees(from_the_start["predicted_cost"], mean_costs(plan, network, 60))


@pytest.mark.parametrize("seed", long_after(1, range(4)))
def test_misses_too_rare_to_simulate_agree_with_long_runs(seed):
    plan, _ = draw(seed)
    late = "sensor: all, latency: 6ms, jitter: 2ms, distribution: normal"
    network = network_of(plan, late, on_late="hold")
    prediction = predict(plan, network)
    assert prediction.method == ("simulated" if plan.plant.problem.truth else "approximate")
    costs = long_run_costs(plan, network)
    assert_agrees(prediction.expected_cost, costs, prediction.standard_error)


@pytest.mark.parametrize(("B", "cost"), [(0.8, 0.1678), (1.3, 0.0852)])
def test_bursts_on_another_plant(B, cost):
    """The costs are the means of 128 runs of 20,000 steps, without their first 500."""
    data = read_document(CASES / "misleading" / "bursts-on-another-plant.yaml").data
    scenario = build_scenario(data | {"plant": {"B": B}}, "bursts")
    prediction = predict(make_plan(scenario.problem), scenario.network)
    assert prediction.method == "exact"
    assert prediction.expected_cost == pytest.approx(cost, abs=1e-4)


def test_the_share_that_misses_add_is_measured_on_the_same_plant(zetanet):
    path = CASES / "misleading" / "bursts-on-another-plant.yaml"
    scenario = load_scenario(path)
    plan = make_plan(scenario.problem)
    prediction = predict(plan, scenario.network)
    assert_agrees(prediction.plant_cost, long_run_costs(plan, Network()))
    share = prediction.expected_cost / prediction.plant_cost - 1
    assert f"({share:+.2%})" in zetanet("predict", path)
