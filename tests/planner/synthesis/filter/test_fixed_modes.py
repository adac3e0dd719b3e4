import pytest

from zetanet import Problem
from zetanet.planner.synthesis.filter.fixed_modes import has_fixed_mode


@pytest.mark.parametrize(
    ("edges", "is_fixed"), [([], True), ([(1, 0, 1)], True), ([(0, 1, 9)], False)]
)
def test_a_mode_is_fixed_unless_its_sensor_reaches_its_input(edges, is_fixed):
    problem = Problem(A=1.2, B=1, Q=1, R=1, nodes=[(1, 0), (0, 1)], edges=edges)
    assert has_fixed_mode(problem._scenario.problem) == is_fixed
