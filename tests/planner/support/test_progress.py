from support.cases import problem_of, scalar_nodes

from zetanet.planner.planning import make_plan
from zetanet.planner.support.progress import listening


def test_a_long_horizon_says_how_far_it_is():
    heard = []
    with listening(lambda *news: heard.append(news)):
        make_plan(problem_of(scalar_nodes(1, [], horizon=50)))
    assert [done for _, done, total in heard if total == 50] == list(range(50))
