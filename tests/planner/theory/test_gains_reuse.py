from dataclasses import replace

import numpy as np

from zetanet.planner.theory.gains import Gains, Solutions
from zetanet.planner.theory.information_structure import information_structure
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario


def test_a_change_solves_only_the_sets_that_it_touches_and_gets_the_same_gains():
    problem, solutions = build_scenario(masses("chain", 6), "chain").problem, Solutions()
    first = list(Gains(information_structure(replace(problem, edges=problem.edges[1:])), solutions))
    structure = information_structure(replace(problem, edges=problem.edges[:-1]))
    reused, fresh = list(Gains(structure, solutions)), list(Gains(structure, Solutions()))
    for one, other in zip(reused, fresh, strict=True):
        assert one.set is other.set and np.array_equal(one.K, other.K)
    for one, stacked in zip(reused, Gains(structure), strict=True):
        assert one.set is stacked.set and np.allclose(one.K, stacked.K, rtol=0, atol=1e-13)
    shared = sum(any(one.scaled_X is old.scaled_X for old in first) for one in reused)
    assert 0 < shared < len(reused)
