import json

import numpy as np
import pytest
from support import GOOD, chain_of_masses, network_of, plan_of, problem_of, scalar_nodes, simulate

from zetanet.experiments.batch import run_batch
from zetanet.experiments.predict.prediction import predict
from zetanet.planner.errors import InputError
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import as_yaml, masses
from zetanet.scenarios.loader import load_scenario


@pytest.mark.parametrize("name", GOOD)
def test_compact_gives_the_inputs_of_zeta(name):
    plans = [plan_of(name, realization) for realization in ("zeta", "compact")]
    zeta, compact = (simulate(plan, plan.plant.problem.horizon or 300).u for plan in plans)
    assert np.abs(zeta - compact).max() < 1e-9 * np.abs(zeta).max()


def test_compact_passes_verify_over_mqtt(zetanet):
    result = zetanet.json("verify", "four-node", "--realization", "compact", "--schedules", 10)
    assert [check["ok"] for check in result["checks"]] == [True] * 6


def test_compact_under_loss_costs_what_is_predicted():
    plan = plan_of("three-node", "compact")
    network = network_of(plan, "loss: 0.4")
    costs = [score.cost for score in run_batch(plan, network, range(100), 1000)]
    assert abs(np.mean(costs) - predict(plan, network).expected_cost) < 3.3 * np.std(costs) / 10


@pytest.mark.parametrize(
    ("nodes", "cost"), [(8, 251.014197428), (32, 1021.06235076), (64, 2047.79321940)]
)
def test_the_chain_has_its_known_cost_and_quadratic_traffic(nodes, cost):
    plan = make_plan(problem_of(masses("chain", nodes)), "compact")
    assert plan.plant.expected_cost == pytest.approx(cost, rel=1e-9)
    assert plan.plant.floats_per_step == 2 * nodes * (nodes - 1)


def test_the_generated_chain_is_the_kronecker_one():
    generated, written = problem_of(masses("chain", 5)), problem_of(chain_of_masses(5))
    assert set(generated.edges) == set(written.edges)
    assert all(np.array_equal(getattr(generated, key), getattr(written, key)) for key in "ABQRSW")


@pytest.mark.parametrize(
    ("shape", "edges"), [("chain", 16), ("ring", 18), ("star", 16), ("grid", 24), ("random", 24)]
)
def test_each_shape_is_written_and_planned(tmp_path, shape, edges):
    (tmp_path / "s.yaml").write_text(as_yaml(masses(shape, 9)))
    plant = make_plan(load_scenario(tmp_path / "s.yaml").problem).plant
    assert len(plant.problem.edges) == edges
    assert plant.expected_cost > plant.centralized_cost


def test_a_large_zeta_plan_suggests_compact_and_a_huge_one_is_refused(zetanet):
    for nodes in (32, 128):
        zetanet("new", "chain", "--nodes", nodes, "--out", f"{nodes}.yaml")
    assert "--realization compact" in json.loads(zetanet("plan", "32.yaml", "--json"))["notices"][0]
    assert "GB. --realization compact" in zetanet("plan", "128.yaml", status=2)


@pytest.mark.parametrize(
    "data",
    [
        scalar_nodes(1, [], nodes=[{"name": "n0", "states": 10**6, "inputs": 1}]),
        scalar_nodes(2, [], horizon=10**9),
        scalar_nodes(30, [(k, k + 1, 1000) for k in range(29)]),
    ],
)
def test_a_scenario_past_a_limit_is_refused_with_an_estimate(data):
    with pytest.raises(InputError, match=r"would (need about|have up to) \d.*limit"):
        make_plan(problem_of(data))
