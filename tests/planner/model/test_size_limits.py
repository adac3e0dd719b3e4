import pytest
from support.cases import problem_of, scalar_nodes

from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError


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
