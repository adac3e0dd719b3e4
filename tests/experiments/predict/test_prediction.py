import numpy as np
import pytest
from support.batches import run_batch
from support.cases import case, chain_of_masses, cost_under, network_of, plan_of, problem_of
from support.graphs import mixed_scenario

from zetanet.experiments.predict.prediction import predict
from zetanet.planner.analysis.misses.transient import cost_over
from zetanet.planner.analysis.reduction import reducing
from zetanet.planner.network.lateness import lateness
from zetanet.planner.planning import make_plan


def delayed_edges_lose(plan, loss):
    return network_of(plan, f"from: n1, to: n2, loss: {loss}", f"from: n2, to: n1, loss: {loss}")


def assert_simulation_agrees(plan, network, cost, seeds, steps):
    """What the misses add on the same noise: resolved clearly, and in its 99.9% interval."""
    lossy, perfect = (
        np.array([score.cost for score in run_batch(plan, one, range(seeds), steps)])
        for one in (network, network_of(plan))
    )
    added, error = cost - plan.plant.expected_cost, np.std(lossy - perfect) / seeds**0.5
    assert added > 10 * error
    assert abs(np.mean(lossy - perfect) - added) < 3.3 * error


@pytest.mark.parametrize(
    ("name", "loss", "cost"),
    [
        ("three-node", 0.1, 7.91972338460),
        ("three-node", 0.3, 8.01904197839),
        ("tight-pair", 0.1, 45.9063653466),
    ],
)
def test_the_known_costs_under_loss(name, loss, cost):
    plan = plan_of(name)
    prediction = predict(plan, delayed_edges_lose(plan, loss))
    assert prediction.expected_cost == pytest.approx(cost, rel=1e-9)
    assert prediction.stable and prediction.independent


def test_past_the_loss_limit_the_cost_is_unbounded(zetanet):
    result = zetanet.json("predict", case("tight-pair"), "--loss", 0.14)
    assert (result["expected_cost"], result["stable"]) == (None, False)
    assert result["loss_limit"] == pytest.approx(0.138468696, rel=1e-7)
    assert zetanet.json("predict", "three-node")["loss_limit"] is None


@pytest.mark.parametrize("name", ["three-node", "long-delay", "time-varying", "sparsity"])
@pytest.mark.long
def test_simulated_means_agree(name):
    plan = plan_of(name)
    network = network_of(plan, "loss: 0.5", "sensor: n1, loss: 0.2", "actuator: all, loss: 0.2")
    horizon, cost = plan.plant.problem.horizon, predict(plan, network).expected_cost
    assert_simulation_agrees(plan, network, cost, 3000 if horizon else 100, horizon or 2000)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.long
def test_no_loss_costs_the_optimum_and_the_reduction_changes_nothing(seed, monkeypatch):
    plan = make_plan(problem_of(mixed_scenario(seed)))
    if plan.plant.problem.horizon:
        assert cost_over(plan, {}, plan.plant.problem.horizon) == pytest.approx(
            plan.plant.expected_cost, rel=1e-9
        )
        return
    misses = dict.fromkeys(plan.plant.links, 0.03)
    costs = []
    for small_loop in (10**6, 0):
        monkeypatch.setattr(reducing, "SMALL_LOOP", small_loop)
        assert cost_under(plan, {}) == pytest.approx(plan.plant.expected_cost, rel=1e-8)
        costs.append(cost_under(plan, misses))
    assert costs[0] == pytest.approx(costs[1], rel=1e-8)


@pytest.mark.long
def test_a_chain_of_16_is_priced():
    plan = make_plan(problem_of(chain_of_masses(16)))
    network = network_of(plan, "loss: 0.1")
    cost = cost_under(plan, lateness(plan.plant, network).misses)
    assert_simulation_agrees(plan, network, cost, 24, 1500)
