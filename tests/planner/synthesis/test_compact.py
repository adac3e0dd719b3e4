import numpy as np
import pytest
from support.batches import run_batch
from support.cases import GOOD, network_of, plan_of, problem_of, simulate

from zetanet.experiments.predict.prediction import predict
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import masses


@pytest.mark.parametrize("name", GOOD)
def test_compact_gives_the_inputs_of_zeta(name):
    plans = [plan_of(name, realization) for realization in ("zeta", "compact")]
    zeta, compact = (simulate(plan, plan.plant.problem.horizon or 300).u for plan in plans)
    assert np.abs(zeta - compact).max() < 1e-9 * np.abs(zeta).max()


@pytest.mark.long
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


def test_the_agents_of_a_long_chain_share_the_updates_of_their_banks():
    nodes = make_plan(problem_of(masses("chain", 81) | {"radius": 3})).nodes
    assert np.shares_memory(*(nodes[i].program.products[0].blocks for i in (30, 31)))
