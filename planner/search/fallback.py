"""What takes the place of our controller, where the method finds none or a worse one."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from ..build import build
from ..model import AUTO
from ..model.augmentation import augment
from ..model.controller import Controller
from ..model.problem import Problem
from ..plan.records import Fallback, Plan
from ..support.errors import InputError, NoController
from ..synthesis.delayed_lqg import design_delayed
from ..synthesis.filter.fixed_modes import has_fixed_mode, has_lasting_fixed_mode
from ..synthesis.given_gains import GivenGains
from ..theory.bounds import MOST_CENTRALIZED_STATES
from .local_gains import tuned_local

# Another controller must gain this share of the noise's cost.
WORTHWHILE = 1e-4
HOW_IT_WORKS: dict[Fallback, str] = {
    "delayed centralized": "each node runs the same Kalman filter on old measurements",
    "tuned local": "each node has gains from a search, on the measurements that reach it",
}


def noise_cost(plan: Plan) -> float:
    """With Qi counted, and without the feedforward's share."""
    plant = plan.plant
    return (plant.grade.cost if plant.grade else plant.expected_cost) - (plant.known_cost or 0.0)


def or_cheaper(plan: Plan) -> Plan:
    """The delayed centralized controller, if its formula says that it beats this plan."""
    plant = plan.plant
    to_beat = (1 - WORTHWHILE) * noise_cost(plan)
    if plant.optimality != "bounded" or plant.grade is None or plant.grade.bound is None:
        return plan
    if to_beat <= plant.grade.bound - (plant.known_cost or 0.0):
        return plan
    delayed = design_delayed(plant.problem)
    if delayed is None or not delayed.cost < to_beat:
        return plan
    reason = f"The planned controller would cost {plant.grade.cost:.5g}"
    other = _plan_of(plant.problem, delayed.controller(), "delayed centralized", reason)
    if other is None or other.plant.grade is None or noise_cost(other) >= to_beat:
        return plan
    grade = replace(other.plant.grade, bound=plant.grade.bound)
    return other.with_plant(bound=plant.bound, grade=grade)


def instead_of(refusal: NoController, problem: Problem) -> Plan:
    """Raises a refusal that says whether it is proven, if there is no other controller either."""
    if problem.radius == AUTO:
        problem = replace(problem, radius=None)
    if not problem.horizon and problem.states <= MOST_CENTRALIZED_STATES:
        if has_fixed_mode(problem.as_dense().scaled):
            proof = "An unstable mode is fixed: no linear controller on these edges moves it."
            raise NoController(refusal.subject, f"{proof} {refusal.cure}", is_proven=True)
        if plan := _another(problem):
            return plan
    if refusal.says_unproven:
        raise refusal
    raise NoController(refusal.subject, f"{refusal.cure} This does not prove that there is none.")


def _another(problem: Problem) -> Plan | None:

    reason = "The planner's own method found no stable controller"
    delayed = design_delayed(problem)
    if delayed and (plan := _plan_of(problem, delayed.controller(), "delayed centralized", reason)):
        return plan
    with suppress(InputError):
        if not has_lasting_fixed_mode(augment(problem).problem.as_dense().scaled):
            return _plan_of(problem, tuned_local(problem), "tuned local", reason)
    return None


def _plan_of(
    problem: Problem, controller: Controller | None, kind: Fallback, reason: str
) -> Plan | None:
    if controller is None:
        return None
    remark = f"{reason}, so this is a {kind} one: {HOW_IT_WORKS[kind]}."
    try:
        plan = build(GivenGains(replace(problem, controller=controller), None, kind, (remark,)))
    except InputError:
        return None
    return None if noise_cost(plan) == inf else plan
