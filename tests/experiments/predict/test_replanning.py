import pytest
from support.cases import network_of, plan_of, problem_of, scalar_nodes

from zetanet.experiments.predict.prediction import predict
from zetanet.planner.planning import make_plan


@pytest.mark.long
def test_planning_again_is_priced_even_where_a_coupling_then_outruns_the_news():
    plan = make_plan(problem_of(scalar_nodes(2, [(0, 1, 1)])))
    replanned = predict(plan, network_of(plan, "latency: 50ms")).replanned
    slower = make_plan(problem_of(scalar_nodes(2, [(0, 1, 3)])))
    assert [edge.delay for edge in replanned.edges] == [3]
    assert replanned.expected_cost == slower.plant.expected_cost

    plan = plan_of("tight-pair")
    replanned = predict(plan, network_of(plan, "latency: 50ms")).replanned
    assert replanned.obstacle is None and plan.plant.expected_cost < replanned.expected_cost < 26.2
