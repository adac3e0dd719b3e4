import json
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from support.cases import CASES, network_of, problem_of, scalar_nodes
from support.marks import long_after

from zetanet.api.export import closed_loop_system
from zetanet.experiments.report.loop import closed_loop_poles
from zetanet.experiments.verify.checklist import check_equivalence, check_information, check_static
from zetanet.experiments.verify.optimality import check_optimality
from zetanet.planner.analysis.misses.pricer import network_cost
from zetanet.planner.network.network import Network
from zetanet.planner.plan.storage import load_plan, save_plan
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes import least_squares
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.planner.search.tuning import selection
from zetanet.planner.support.errors import InputError
from zetanet.scenarios.loader import load_scenario

EXPECTED = json.loads((CASES / "lossy" / "expected.json").read_text())
ROWS = [(name, row) for name, case in EXPECTED.items() for row in case["losses"]]


def problem_named(name):
    return load_scenario(CASES / "lossy" / f"{name}.yaml").problem


def lossy(problem, on_late="estimate", **fault):
    return Network(0.02, on_late).changed(problem, **fault)


@cache
def planned(name, edges):
    """Shared, since the plans with no messages take longer than the tuning."""
    try:
        return make_plan(replace(problem_named(name), edges=edges), "compact")
    except InputError as refusal:
        return refusal


@cache
def tuned(name, loss, burst=None):
    def planner(problem):
        plan = planned(name, problem.edges)
        if isinstance(plan, InputError):
            raise plan
        return plan

    problem = problem_named(name)
    return selection.tune(planner(problem), lossy(problem, loss=loss, burst=burst))


def assert_verifies(plan):
    assert check_equivalence(plan, "sim")[0]
    for check in (check_static, check_optimality, check_information):
        ok, detail = check(plan)
        assert ok, detail


@pytest.mark.parametrize("case", long_after(4, ROWS))
def test_the_cases_reach_their_costs(case):
    name, row = case
    plan = tuned(name, row["loss"])
    tuning = plan.plant.tuning
    cost = network_cost(plan, lossy(plan.plant.problem, loss=row["loss"])).cost
    assert cost == tuning.network_cost == pytest.approx(row["tuned"], rel=0.01)
    assert cost <= EXPECTED[name].get("no_messages", np.inf)
    if "estimate" in row:
        assert tuning.untuned_cost == pytest.approx(row["estimate"], rel=0.02)


@pytest.mark.long
def test_the_trucks_are_no_worse_than_without_messages():
    problem = load_scenario(CASES / "beyond" / "trucks-slow-radio.yaml").problem
    assert make_plan(problem, network=lossy(problem, loss=0.01)).plant.tuning.network_cost <= 12.85


@pytest.mark.long
def test_bursts_leave_it_better_than_no_messages():
    problem = problem_named("four-node")
    network = lossy(problem, loss=0.2, burst=5)
    plan = tuned("four-node", 0.2, burst=5)
    assert plan.plant.tuning.choice == "tuned"
    assert network_cost(plan, network).cost < EXPECTED["four-node"]["no_messages"]


def test_a_tuned_plan_is_an_ordinary_plan(tmp_path):
    save_plan(tuned("four-node", 0.2), tmp_path)
    plan = load_plan(tmp_path)
    assert plan.plant.tuning == tuned("four-node", 0.2).plant.tuning
    assert plan.plant.plan_id != tuned("four-node", 0.4).plant.plan_id
    assert plan.plant.optimality == "bounded"
    assert plan.plant.lower_bound == pytest.approx(385.5, abs=0.05)
    assert with_substitutes(plan, lossy(plan.plant.problem, loss=0.5)) is plan
    assert np.abs(closed_loop_poles(plan.plant, plan)).max() == pytest.approx(
        np.abs(closed_loop_system(plan).poles()).max()
    )
    assert_verifies(plan)


FEATURES = {
    "integrators and limits": {"Qi": 0.1, "u_min": -1.5, "u_max": 1.5, "setpoint": [1, -1]},
    "a radius": {"radius": 1},
    "sensors and integrators": {"C": 1, "V": 0.1, "Qi": 0.1},
}


@pytest.mark.parametrize("on_late", ["estimate", "zero", "hold"])
@pytest.mark.parametrize("feature", long_after(1, list(FEATURES)))
def test_it_gains_with_every_feature(feature, on_late):
    data = scalar_nodes(2, [(0, 1, 1), (1, 0, 1)], A=[[0.5, 0.4], [0.4, 0.5]], **FEATURES[feature])
    if "C" in data:
        data["nodes"] = [node | {"outputs": 1} for node in data["nodes"]]
    problem = problem_of(data)
    plan = make_plan(problem, network=lossy(problem, on_late, loss=0.03))
    tuning = plan.plant.tuning
    assert (tuning.choice, tuning.on_late) == ("tuned", on_late)
    assert tuning.network_cost < min(tuning.untuned_cost, tuning.no_messages_cost)
    assert_verifies(plan)


@pytest.mark.long
def test_slow_thermometers_gain_from_estimates():
    scenario = load_scenario(CASES / "lossy" / "slow-thermometers.yaml")
    plan = make_plan(scenario.problem, network=replace(scenario.network, on_late="estimate"))
    assert plan.plant.tuning.network_cost < 0.21


def test_a_slow_edge_gets_a_longer_delay_and_a_rarely_late_one_does_not():
    problem = problem_of(scalar_nodes(3, [(0, 1, 1), (0, 2, 1)], A=0.9))
    slow = {"from": "n0", "to": "n1", "latency": "45ms"}
    rarely = {"from": "n0", "to": "n2", "latency": "19ms", "jitter": "17.2ms"}
    plan = make_plan(problem, network=network_of(make_plan(problem), slow, rarely, on_late="zero"))
    delays = {(edge.source, edge.target): edge.delay for edge in plan.plant.problem.edges}
    assert delays == {(0, 1): 2, (0, 2): 1}
    assert plan.plant.tuning.edges == problem.edges
    assert any("n0 → n1 from 1 to 2" in notice for notice in plan.notices)


def test_a_network_that_misses_nothing_changes_nothing():
    problem = problem_named("four-node")
    plan = make_plan(problem, network=Network())
    assert plan.plant.plan_id == make_plan(problem, "compact").plant.plan_id
    assert selection.NOTHING_MISSED in plan.notices


def test_a_loop_too_large_to_tune_is_still_compared_with_no_messages(monkeypatch):
    monkeypatch.setattr(least_squares, "LARGEST_LOOP", 0)
    plan = tuned.__wrapped__("four-node", 0.4)
    assert (plan.plant.tuning.choice, plan.plant.problem.edges) == ("no messages", ())
    assert plan.plant.expected_cost == pytest.approx(473.5394, rel=1e-3)
    assert_verifies(plan)
    slight = tuned.__wrapped__("four-node", 0.02)
    assert selection.TOO_LARGE in slight.notices


def test_a_finite_horizon_is_refused():
    problem = problem_of(scalar_nodes(2, [(0, 1, 1)], horizon=5))
    with pytest.raises(InputError, match="horizon: infinite"):
        make_plan(problem, network=lossy(problem, loss=0.1))


@pytest.mark.long
def test_misses_that_pile_up_in_a_drifting_mode_do_not_leave_the_cost_unbounded():
    both_ways = [(0, 1, 1), (1, 0, 1)]
    problem = problem_of(scalar_nodes(2, both_ways, A=1, Q=[[1, -1], [-1, 1]]))
    plan = make_plan(problem, network=lossy(problem, loss=0.1))
    assert make_plan(problem).plant.drifts
    assert plan.plant.tuning.network_cost < np.inf
    assert check_optimality(plan)[0]


@pytest.mark.long
def test_gains_from_the_small_loop_are_as_good_on_the_whole_one():
    scenario = load_scenario(CASES / "misleading" / "platoon-bursts.yaml")
    network = replace(scenario.network, on_late="zero")
    plan = make_plan(scenario.problem, "compact")
    _, tuned = islice(selection._candidates(plan, network), 2)
    cost = tuned.in_full(network).priced.cost
    assert cost == pytest.approx(tuned.priced.cost, rel=0.01)
    # Tuning on the whole loop gave 0.9396, and no messages cost 0.9915.
    assert cost < 0.9396
