import pytest
from support.cases import GOOD, plan_of


@pytest.mark.parametrize("name", GOOD)
def test_costs_equal_those_of_a_direct_solve(name):
    plant = plan_of(name).plant
    assert plant.expected_cost == pytest.approx(GOOD[name]["expected_cost"], rel=1e-9)
    assert plant.centralized_cost == pytest.approx(GOOD[name]["centralized_cost"], rel=1e-9)
