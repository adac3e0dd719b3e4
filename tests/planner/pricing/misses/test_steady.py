import pytest
from support.cases import CASES, plan_of

from zetanet.experiments.verify.optimality import check_optimality
from zetanet.planner.planning import make_plan
from zetanet.planner.pricing.misses import steady
from zetanet.planner.pricing.misses.steady import SteadyState
from zetanet.planner.pricing.misses.transient import cost_over
from zetanet.scenarios.loader import load_scenario


def planned(name, realization=None):
    return make_plan(load_scenario(CASES / f"{name}.yaml").problem, realization)


def cost_at(plan, loss):
    state = SteadyState(plan)
    return state.cost(state.under({link: loss for link in plan.plant.links if link.is_edge}))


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
    loop = SteadyState(plan).under({link: 0.01 for link in plan.plant.links if link.is_edge}).loop
    P = noise = loop.noise(1)
    for _ in range(2500):
        P = loop.advanced(P, loop.surprises(P)) + noise
    step_by_step = loop.cost(P, loop.surprises(P))
    # The cost under loss moves with where the planner's refinement stops.
    assert step_by_step == pytest.approx(57, abs=0.5)
    for few_unknowns in (0, 1000):
        monkeypatch.setattr(steady, "FEW_UNKNOWNS", few_unknowns)
        assert cost_at(plan, 0.01) == pytest.approx(step_by_step, rel=2e-6)


@pytest.mark.parametrize("few_unknowns", [0, 1000])
def test_both_solvers_give_the_limit_of_the_recursion(few_unknowns, monkeypatch):
    monkeypatch.setattr(steady, "FEW_UNKNOWNS", few_unknowns)
    plan = plan_of("three-node")
    misses, state = dict.fromkeys(plan.plant.links, 0.05), SteadyState(plan)
    assert state.cost(state.under(misses)) == pytest.approx(cost_over(plan, misses, 10**12))
