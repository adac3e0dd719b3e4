"""What must hold on any graph: mixed delays, sizes and horizons."""

from contextlib import suppress
from itertools import count, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import problem_of, simulate
from support.graphs import mixed_scenario, rig_scenario
from support.marks import long_after

from zetanet.experiments.verify import checklist as verification
from zetanet.planner.planning import make_plan
from zetanet.planner.support.arrays import largest
from zetanet.planner.support.errors import InputError

CHECKS = (
    verification.check_static,
    lambda plan: verification.check_equivalence(plan, "sim"),
    verification.check_optimality,
    verification.check_information,
)


@settings(max_examples=30)
@given(st.integers(0, 2**32))
@pytest.mark.long
def test_a_random_problem_is_solved_exactly_and_optimally(seed):
    problem = problem_of(mixed_scenario(seed, most_nodes=6))
    plans = [make_plan(problem, realization) for realization in ("zeta", "compact")]
    for plan, check in product(plans, CHECKS):
        ok, detail = check(plan)
        assert ok is True, detail
    zeta, compact = (simulate(plan, problem.horizon or 20).u for plan in plans)
    assert largest(zeta - compact) <= 1e-9 * largest(zeta)


@pytest.mark.parametrize("graph", long_after(6, [*range(29), 36]))
def test_no_fault_schedule_deadlocks_or_changes_an_input(graph):
    plan = make_plan(problem_of(mixed_scenario(graph)), "compact" if graph % 2 else "zeta")
    ok, detail = verification.check_schedules(plan, range(10 * graph, 10 * graph + 10))
    assert ok, detail


@pytest.mark.parametrize("graph", long_after(3, range(16)))
def test_nor_with_sensors_slow_links_a_radius_limits_and_integrators(graph):
    for seed in count(graph, 1000):
        with suppress(InputError):
            plan = make_plan(problem_of(rig_scenario(seed)), "compact")
            break
    for ok, detail in (
        verification.check_equivalence(plan, "sim"),
        verification.check_schedules(plan, range(5 * graph, 5 * graph + 5)),
    ):
        assert ok, detail
