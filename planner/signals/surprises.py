"""What a simulated run makes of `plant.setpoint`, so that it can be measured and priced."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..model.problem import Problem
from ..plan import Feedforward, Plan, PlantPlan
from ..support.arrays import Floats, at, during, largest
from ..support.errors import InputError
from .approach import SETTLED, most_rows
from .feedforward import centralized_feedforward, known_cost, tracked_problem, trajectory_cost
from .response import response_to
from .rises import risen_targets
from .steering import Steering

MOST_DOUBTED, MOST_DOUBTED_AT_SIZE = 200, 10


def in_force(plan: Plan) -> Plan:
    """`plant_in_force`, with nodes that have the shifts in their feedforward."""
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
    return plan if plan.problem.surprises is None else _with_surprises_known(plan)


@lru_cache(maxsize=2)
def _with_surprises_known(plan: PlantPlan) -> PlantPlan:
    problem, surprises = plan.problem, plan.problem.surprises
    assert surprises is not None
    steps = max(map(len, (*problem.signals[1:], surprises.values, surprises.of.planned)))
    raised = surprises.raised(0, steps)
    setpoint, input_setpoint = np.hsplit(
        problem.targets(0, steps) + risen_targets(surprises.of, raised), [problem.states]
    )
    moved = replace(problem, setpoint=setpoint, input_setpoint=input_setpoint, surprises=None)
    if response_to(problem, surprises.of).is_optimal:
        feedforward, cost = _feedforward(problem, moved, raised)
    else:
        feedforward = _with_shifts(plan, raised)
        cost = trajectory_cost(moved, feedforward.x, feedforward.u)

    rise, grade = cost - known_cost(plan), plan.grade

    def repriced(planned: float | None) -> float | None:
        return None if planned is None else planned + rise

    return replace(
        plan,
        problem=moved,
        feedforward=feedforward.part(np.arange(problem.states), np.arange(problem.inputs)),
        known_cost=cost,
        expected_cost=plan.expected_cost + rise,
        centralized_cost=repriced(plan.centralized_cost),
        bound=repriced(plan.bound),
        grade=grade and replace(grade, cost=grade.cost + rise, bound=repriced(grade.bound)),
    )


def _feedforward(problem: Problem, moved: Problem, raised: Floats) -> tuple[Feedforward, float]:
    """The planned one plus the shifts. From the last change on, it is an optimum like any other."""
    assert problem.surprises is not None
    last, response = len(raised) - 1, response_to(problem, problem.surprises.of)
    x, u = centralized_feedforward(tracked_problem(problem)).feedforward.rows(0, last + 1)
    x, u, z = x.copy(), u.copy(), np.zeros(x.shape[1])
    for t, row in enumerate(raised):
        x[t] += z
        shift, z = response.advance(z, row)
        u[t] += shift
    whole = tracked_problem(moved)
    keys = "setpoint", "input_setpoint", "disturbance"
    settled = {key: during(getattr(whole, key), last, 1) for key in keys}
    rest, cost, _ = centralized_feedforward(replace(whole, x0=x[last], **settled))
    rows = np.vstack([x[:last], rest.x]), np.vstack([u[:last], rest.u])
    return Feedforward(*rows, rest.tail), cost


def _with_shifts(plan: PlantPlan, raised: Floats) -> Feedforward:
    """A large plant's planned one plus the shifts, step by step until they have settled."""
    problem, planned = plan.problem, plan.feedforward
    assert problem.surprises is not None
    response, n = response_to(problem, problem.surprises.of), problem.states
    end, z, shifts, peak = response.drive(raised[-1]).settled, np.zeros(response.size), [], 0.0
    for t in range(len(raised) + most_rows(problem)):
        gap = largest((z - end) / response.units)
        peak = max(peak, gap, largest(z / response.units))
        if t >= len(raised) - 1 and gap <= SETTLED * peak:
            break
        u, following = response.advance(z, at(raised, t))
        shifts.append(np.r_[z[:n], u])
        z = following
    if largest((z - end) / response.units) > 1000 * SETTLED * peak:
        raise InputError(
            f"The response to the set points under `plant` takes over {most_rows(problem):,} steps "
            "to settle, which is the limit at this size. Sample more slowly, or give the change "
            "as the scenario's own `setpoint`."
        )
    shifts.append(np.r_[end[:n], response.advance(end, raised[-1])[0]])
    count = max(len(shifts), len(planned.u))
    rows = np.hstack(planned.rows(0, count)) + during(np.array(shifts), 0, count)
    return Feedforward(rows[:, :n], rows[:, n:])


def with_setpoint_notices(plan: Plan) -> Plan:
    """On the first surprise that will not be reached. Refuses a plan that cannot be steered."""
    if not (notices := _doubts(plan.plant)):
        return plan
    return replace(plan, plant=replace(plan.plant, remarks=(*plan.plant.remarks, *notices)))


def _doubts(plan: PlantPlan) -> list[str]:
    problem, surprises = plan.problem, plan.problem.surprises
    if problem.live:
        response_to(problem, problem.live)
    if surprises is None:
        return []
    is_optimal = response_to(problem, surprises.of).is_optimal
    if not is_optimal:
        plant_in_force(plan)  # it refuses a response that is too long to keep
    most = MOST_DOUBTED if is_optimal else MOST_DOUBTED_AT_SIZE
    steering, values = Steering(plan, surprises), surprises.values[surprises.first :]
    changes = np.flatnonzero(np.r_[True, np.diff(values, axis=0).any(axis=1)])
    # Of a long series, a sample that has its first and its last.
    for k in changes[np.unique(np.linspace(0, len(changes) - 1, most).astype(int))]:
        steering.values = values[k]
        if doubts := steering.doubts():
            return [f"At step {surprises.first + k:,}: {doubt}" for doubt in doubts]
    return []
