import pytest
from support.cases import CASES, cost_under, plan_of

from zetanet.experiments.verify.optimality import check_optimality
from zetanet.planner.analysis.interconnection import closed_loop
from zetanet.planner.analysis.misses.transient import cost_over
from zetanet.planner.numerics import lyapunov
from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import load_scenario


def planned(name, realization=None):
    return make_plan(load_scenario(CASES / f"{name}.yaml").problem, realization)


def cost_at(plan, loss):
    return cost_under(plan, {link: loss for link in plan.plant.links if link.is_edge})


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("name", ["with-sensors", "unweighted"])
def test_plans_with_integrators_cost_what_they_claim(name, realization):
    plan = planned(f"stubborn/integrators-{name}", realization)
    assert cost_at(plan, 0) == pytest.approx(plan.plant.expected_cost, rel=1e-8)
    assert check_optimality(plan)[0]


def test_the_known_costs_with_integrators():
    with_sensors = planned("stubborn/integrators-with-sensors")
    assert cost_at(with_sensors, 0) == pytest.approx(5.2947, abs=5e-5)
    assert cost_at(with_sensors, 0.05) == pytest.approx(5.285, abs=0.022)
    assert cost_at(planned("stubborn/integrators-unweighted"), 0) == pytest.approx(3.4618046)


def test_a_slow_loop_is_not_taken_for_one_at_its_stability_limit(monkeypatch):
    plan = planned("beyond/trucks-slow-radio")
    loop = closed_loop(plan, {link: 0.01 for link in plan.plant.links if link.is_edge})
    P = loop.noise @ loop.noise.T
    for _ in range(2500):
        P = loop.advanced(P, loop.multiplicative_noise(P))
    step_by_step = loop.cost(P, loop.multiplicative_noise(P))
    # The cost under loss moves with where the planner's refinement stops.
    assert step_by_step == pytest.approx(57, abs=0.5)
    for most_entries in (0, 1e8):
        monkeypatch.setattr(lyapunov, "MOST_RESPONSE_ENTRIES", most_entries)
        assert cost_at(plan, 0.01) == pytest.approx(step_by_step, rel=2e-6)


@pytest.mark.parametrize("most_entries", [0, 1e8])
def test_both_solvers_give_the_limit_of_the_recursion(most_entries, monkeypatch):
    monkeypatch.setattr(lyapunov, "MOST_RESPONSE_ENTRIES", most_entries)
    plan = plan_of("three-node")
    misses = dict.fromkeys(plan.plant.links, 0.05)
    assert cost_under(plan, misses) == pytest.approx(cost_over(plan, misses, 10**12))
