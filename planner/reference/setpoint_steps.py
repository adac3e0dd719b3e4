"""What a simulated run makes of `plant.setpoint`, so that it can be measured and priced."""

from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from ..model.problem import Problem
from ..numerics.arrays import during, largest
from ..plan.records import Feedforward, Plan, PlantPlan
from .approach import SETTLED, cut_short
from .feedforward import (
    at_setpoints,
    centralized_feedforward,
    known_cost,
    tracked_problem,
    trajectory_cost,
)
from .reference_generator import ReferenceGenerator
from .setpoint_map import raised_targets
from .setpoint_response import response_to

MOST_CHECKED = 200
MOST_CHECKED_AT_SIZE = 10


def in_force(plan: Plan) -> Plan:
    """`plant_in_force`, with nodes that have the increments in their feedforward."""
    plant = plant_in_force(plan.plant)
    if plant is plan.plant:
        return plan
    measured = plant.feedforward.measured_by(plant.problem.C)
    nodes = tuple(
        replace(node, feedforward=measured.part(agent.measured, agent.inputs))
        for node, agent in zip(plan.nodes, plant.agents, strict=True)
    )
    return replace(plan, plant=plant, nodes=nodes)


def plant_in_force(plan: PlantPlan) -> PlantPlan:
    """An ordinary plan, with the set points, the feedforward and the costs of a simulated run."""
    return plan if plan.problem.surprises is None else _with_steps_known(plan)


def problem_in_force(problem: Problem) -> Problem:
    """With its unannounced set points in place of the planned ones."""
    unannounced = problem.surprises
    assert unannounced is not None
    steps = max(unannounced.length, problem.signal_steps)
    raised = unannounced.raised(0, steps)
    setpoint, input_setpoint = np.hsplit(
        problem.targets(0, steps) + raised_targets(unannounced.of, raised), [problem.states]
    )
    return replace(problem, setpoint=setpoint, input_setpoint=input_setpoint, surprises=None)


@lru_cache(maxsize=2)
def _with_steps_known(plan: PlantPlan) -> PlantPlan:
    problem = plan.problem
    moved = problem_in_force(problem)
    notices = ()
    assert problem.surprises is not None
    if plan.known_cost_in_force is not None:
        feedforward = at_setpoints(moved)
        cost = plan.known_cost_in_force
    elif response_to(problem, problem.surprises.of).is_optimal:
        feedforward, cost = _feedforward(plan, moved, len(moved.setpoint) - 1)
    else:
        feedforward, notices = _with_increments(plan)
        cost = trajectory_cost(moved, feedforward.x, feedforward.u)

    added_cost = cost - known_cost(plan)
    grade = plan.grade

    def repriced(planned: float | None) -> float | None:
        return None if planned is None else planned + added_cost

    if grade:
        grade = replace(
            grade,
            cost=grade.cost + added_cost,
            bound=repriced(grade.bound),
            centralized=repriced(grade.centralized),
        )
    if uncertain := plan.uncertain:
        uncertain = replace(
            uncertain,
            mean_cost=repriced(uncertain.mean_cost),
            worst_cost=repriced(uncertain.worst_cost),
        )
    return replace(
        plan,
        problem=moved,
        uncertain=uncertain,
        feedforward=feedforward.part(np.arange(problem.states), np.arange(problem.inputs)),
        known_cost=cost,
        remarks=(*plan.remarks, *(one for one in notices if one not in plan.remarks)),
        expected_cost=plan.expected_cost + added_cost,
        centralized_cost=repriced(plan.centralized_cost),
        bound=repriced(plan.bound),
        grade=grade,
    )


def _feedforward(plan: PlantPlan, moved: Problem, last: int) -> tuple[Feedforward, float]:
    """The planned one plus the increments.

    From the `last` change and the last clip on, it is an optimum like any other.
    """
    generator = ReferenceGenerator(plan, plan.problem.surprises)
    whole = tracked_problem(moved)
    states = []
    inputs = []
    for step in count():
        states.append(generator.z)
        inputs.append(generator.advance_states(step)[1])
        if generator.is_clipped:
            last = max(last, step + 1)
        is_at_rest = largest(generator.z - states[-1]) <= SETTLED * largest(generator.z)
        if step >= last and (is_at_rest or not generator.may_clip):
            break
    x, u = centralized_feedforward(tracked_problem(plan.problem)).feedforward.rows(0, last + 1)
    x = x + states[: last + 1]
    u = u + inputs[: last + 1]
    keys = "setpoint", "input_setpoint", "disturbance"
    settled = {key: during(getattr(whole, key), last, 1) for key in keys}
    rest, cost, _ = centralized_feedforward(replace(whole, x0=x[last], **settled))
    rows = np.vstack([x[:last], rest.x]), np.vstack([u[:last], rest.u])
    return Feedforward(*rows, rest.tail), cost


@lru_cache(maxsize=2)
def _with_increments(plan: PlantPlan) -> tuple[Feedforward, tuple[str, ...]]:
    """A large plant's planned one plus the increments until they have settled, and its notices."""
    problem = plan.problem
    unannounced = problem.surprises
    assert unannounced is not None
    generator = ReferenceGenerator(plan, unannounced)
    raised = unannounced.raised(unannounced.length, 1)[0]
    settled, held = response_to(problem, unannounced.of).at_rest(raised)
    end = np.r_[settled[: problem.states], held]
    increments, peak, notices = [], largest(end / problem.units.xu), ()
    for step in count():
        increments.append(np.r_[generator.advance_states(step)])
        gap = largest((increments[-1] - end) / problem.units.xu)
        peak = max(peak, gap)
        if step >= unannounced.length and gap <= SETTLED * peak:
            break
        if step + 1 == generator.cut:
            notices = cut_short("The answer to the set points under `plant`", step + 1, gap / peak)
    increments[-1], steps = end, max(len(increments), len(plan.feedforward.u))
    rows = np.hstack(plan.feedforward.rows(0, steps)) + during(np.array(increments), 0, steps)
    return Feedforward(rows[:, : problem.states], rows[:, problem.states :]), notices


def setpoint_notices(plan: PlantPlan) -> list[str]:
    """On the first unannounced set point that is out of reach. Refuses a plan that follows none."""
    problem = plan.problem
    unannounced = problem.surprises
    if problem.live:
        response_to(problem, problem.live)
    if unannounced is None:
        return []
    most = MOST_CHECKED
    notices = []
    if not response_to(problem, unannounced.of).is_optimal:
        most = MOST_CHECKED_AT_SIZE
        notices = list(_with_increments(plan)[1])
    generator = ReferenceGenerator(plan, unannounced)
    values = unannounced.values[unannounced.first :]
    changes = np.flatnonzero(np.r_[True, np.diff(values, axis=0).any(axis=1)])
    # Of a long series, a sample that has its first and its last.
    for k in changes[np.unique(np.linspace(0, len(changes) - 1, most).astype(int))]:
        generator.values = values[k]
        if doubts := generator.unreachable_notices():
            return notices + [f"At step {unannounced.first + k:,}: {doubt}" for doubt in doubts]
    return notices
