import pytest
from support.cases import GOOD, case

from zetanet.experiments.verify.direct import direct_cost
from zetanet.scenarios.loader import load_scenario


@pytest.mark.parametrize("name", ["four-node-finite", "long-delay", "time-varying"])
def test_the_direct_solve_gives_the_known_costs(name):
    cost = direct_cost(load_scenario(case(name)).problem)
    assert cost == pytest.approx(GOOD[name]["expected_cost"], rel=1e-9)
