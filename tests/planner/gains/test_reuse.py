from dataclasses import replace

import numpy as np

from zetanet.planner.gains.setting import survey
from zetanet.planner.gains.theorem import Gains, Solutions
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario


def test_a_change_solves_only_the_sets_that_it_touches_and_gets_the_same_gains():
    problem, solutions = build_scenario(masses("chain", 6), "chain").problem, Solutions()
    first = list(Gains(survey(replace(problem, edges=problem.edges[1:])), solutions))
    setting = survey(replace(problem, edges=problem.edges[:-1]))
    reused, fresh = list(Gains(setting, solutions)), list(Gains(setting, Solutions()))
    for one, other in zip(reused, fresh, strict=True):
        assert one.set is other.set and np.array_equal(one.K, other.K)
    for one, stacked in zip(reused, Gains(setting), strict=True):
        assert one.set is stacked.set and np.allclose(one.K, stacked.K, rtol=0, atol=1e-13)
    shared = sum(any(one.scaled_X is old.scaled_X for old in first) for one in reused)
    assert 0 < shared < len(reused)
