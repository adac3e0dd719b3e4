"""The simulation of a large plant's misses, with its few and short runs."""

from dataclasses import replace
from functools import cache

import pytest
from support.cases import network_of, problem_of, scalar_nodes

import zetanet
from zetanet.planner.analysis.misses.pricer import QUICK, Pricer
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.scenarios.generators import rooms

AT_SIZE = replace(QUICK, loop=0, simulation=0)


def as_large(plan):
    return replace(plan, plant=replace(plan.plant, problem=plan.plant.problem.as_sparse()))


@cache
def few_rooms():
    return make_plan(problem_of(rooms(6) | {"radius": 1}))


@pytest.mark.parametrize(
    ("on_late", "fault"),
    [
        ("zero", "loss: 0.2"),
        ("hold", "loss: 0.2"),
        ("estimate", "loss: 0.2"),
        ("estimate", "sensor: all, loss: 0.1"),
        ("zero", "from: r3, loss: 0.4, burst: 4"),
        ("zero", "sensor: all, latency: 12ms, jitter: 5ms"),
    ],
)
def test_it_agrees_with_the_exact_cost_within_its_error(on_late, fault):
    network = network_of(few_rooms(), fault, on_late=on_late)
    plan = with_substitutes(few_rooms(), network)
    exact = Pricer(plan, replace(QUICK, jumps=1e6)).price(network)
    simulated = Pricer(as_large(plan), AT_SIZE).price(network)
    assert (exact.method, simulated.method, simulated.is_stable) == ("exact", "simulated", True)
    assert 0 < simulated.standard_error < 0.03 * exact.cost
    assert abs(simulated.cost - exact.cost) < 3.5 * simulated.standard_error


def test_one_node_that_a_dead_link_leaves_unstable_shows_among_many():
    """n1 is unstable, and is steadied only by what n0, which follows it, tells it."""
    count = 200
    data = scalar_nodes(count, [(0, 1, 1)], radius=1, Q=1)
    data["A"][0][:2], data["A"][1][1] = [0, 1], 1.03
    data["W"] = [1, 1e-6] + [1] * (count - 2)
    data["controller"] = {"K": {"shape": [count, count], "entries": [[2, 1, -0.1]]}}
    plan = make_plan(problem_of(data))
    assert plan.plant.is_stable
    price = Pricer(as_large(plan), AT_SIZE).price(network_of(plan, "loss: 1"))
    assert (price.cost, price.is_stable, price.method) == (None, False, "simulated")


@pytest.mark.long
def test_a_small_cost_of_loss_is_resolved_past_the_dense_limit():
    plan = zetanet.plan(zetanet.Problem(**rooms(520)))
    lossy = plan.with_network(period="20ms", loss=0.1, on_late="estimate")
    result = lossy.predict()
    assert (result.method, result.stable, result.loss_limit_known) == ("simulated", True, False)
    assert 5 * result.added_cost_error < result.added_cost < 0.001 * result.expected_cost
    assert any("loss limit is left out" in notice for notice in result.notices)
    assert lossy.schedule()["network_cost_method"] == "simulated"
