"""What a scenario leaves open is chosen by planning it more than once: radius and realization."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial, wraps

from ..model import AUTO
from ..model.problem import Problem
from ..model.topology import build_topology, news_within, next_radius
from ..plan import Plan, Realization
from ..pricing.price import Unrefined, comparable_cost
from ..signals.surprises import with_setpoint_notices
from ..support.errors import InputError, NoController
from .fallback import instead_of, noise_cost, or_cheaper

# `auto` stops where one more step gains less than this. Both searches give up after so many steps.
WORTH_A_STEP, MOST_RADII = 1e-3, 12

Planner = Callable[[Problem], Plan]


def making_open_choices(plan_as_given: Callable[..., Plan]) -> Callable[..., Plan]:
    """Settles `radius: auto`, refines where `zeta` is unstable, and falls back where we fail."""

    @wraps(plan_as_given)
    def make_plan(problem: Problem, realization: Realization | None = None) -> Plan:
        return with_setpoint_notices(choose(problem, realization))

    def choose(problem: Problem, realization: Realization | None) -> Plan:
        planner = partial(plan_as_given, realization=realization)
        if problem.controller:
            return planner(problem)
        try:
            plan = _by_our_method(problem, realization, plan_as_given)
        except NoController as refusal:
            return _after_refusal(refusal, problem, planner, realization)
        return plan if realization == "zeta" else or_cheaper(plan)

    return make_plan


def _by_our_method(
    problem: Problem, realization: Realization | None, plan_as_given: Callable[..., Plan]
) -> Plan:
    if problem.radius == AUTO:
        return _with_best_radius(problem, partial(plan_as_given, realization=realization))
    try:
        return plan_as_given(problem, realization)
    except Unrefined:
        if realization:
            raise
        return plan_as_given(problem, "compact")


def _after_refusal(
    refusal: NoController, problem: Problem, planner: Planner, realization: Realization | None
) -> Plan:
    if realization == "zeta":
        raise refusal
    try:
        return instead_of(refusal, problem)
    except NoController as last:
        if last.is_proven or problem.radius == AUTO:
            raise last from None
        raise _naming_a_radius(last, problem, planner) from None


def _radii(problem: Problem, radius: int | None) -> Iterator[int]:
    """From this one on, each that lets some news get further."""
    topology = build_topology(problem)
    for _ in range(MOST_RADII):
        if radius is None:
            return
        yield radius
        radius = next_radius(topology, news_within(len(topology.agents), topology.edges, radius))


def _naming_a_radius(refusal: NoController, problem: Problem, planner: Planner) -> NoController:
    with suppress(InputError):
        for radius in _radii(problem, problem.radius):
            with suppress(NoController):
                if radius != problem.radius and planner(replace(problem, radius=radius)):
                    cure = f"A radius of {problem.radius} is too small, and {radius} works."
                    return NoController(refusal.subject, cure)
    return refusal


def _is_worth_a_step(plan: Plan, before: Plan) -> bool:
    """Where the errors could decide it, both meet the same probes, and so err alike."""
    cost, earlier = noise_cost(plan), noise_cost(before)
    errors = [one.plant.grade.error if one.plant.grade else 0.0 for one in (plan, before)]
    if all(errors) and abs(cost - (1 - WORTH_A_STEP) * earlier) < 3 * math.hypot(*errors):
        cost, earlier = comparable_cost(plan.plant), comparable_cost(before.plant)
    return cost < (1 - WORTH_A_STEP) * earlier


def _with_best_radius(problem: Problem, planner: Planner) -> Plan:
    chosen, best, refusals, reason = 0, None, [], ", the largest that was tried"
    for radius in _radii(problem, 0):
        try:
            plan = planner(replace(problem, radius=radius))
        except NoController as refusal:
            refusals.append(refusal)
            continue
        if best and not _is_worth_a_step(plan, best):
            reason = ": one more step gains under 0.1%"
            break
        chosen, best = radius, plan
    if best is None:
        raise refusals[-1]
    return replace(best, advice=(f"The radius is {chosen}{reason}.", *best.advice))
