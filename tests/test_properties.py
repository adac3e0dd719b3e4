"""What must hold on any graph: mixed delays, sizes and horizons."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import problem_of

from zetanet.experiments import verification
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import mixed_scenario

CHECKS = (
    verification.check_static,
    lambda plan: verification.check_equivalence(plan, "sim"),
    verification.check_optimality,
    verification.check_information,
)


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_a_random_problem_is_solved_exactly_and_optimally(seed):
    plan = make_plan(problem_of(mixed_scenario(seed, most_nodes=6)))
    for check in CHECKS:
        ok, detail = check(plan)
        assert ok is True, detail


@pytest.mark.parametrize("graph", range(30))
def test_no_fault_schedule_deadlocks_or_changes_an_input(graph):
    plan = make_plan(problem_of(mixed_scenario(graph)))
    ok, detail = verification.check_schedules(plan, range(10 * graph, 10 * graph + 10))
    assert ok, detail
