"""What a scenario leaves open is chosen by planning it more than once: radius and realization."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial, wraps

from ..model import AUTO
from ..model.problem import Problem
from ..model.topology import build_topology, news_within, next_radius
from ..plan import Plan, Realization
from ..pricing.price import Unrefined
from ..support.errors import InputError, NoController

# `auto` stops where one more step gains less than this. Both searches give up after so many steps.
WORTH_A_STEP, MOST_RADII = 1e-3, 12

Planner = Callable[[Problem], Plan]


def making_open_choices(plan_as_given: Callable[..., Plan]) -> Callable[..., Plan]:
    """Settles `radius: auto`, names a radius that works, and refines where `zeta` is unstable."""

    @wraps(plan_as_given)
    def make_plan(problem: Problem, realization: Realization | None = None) -> Plan:
        planner = partial(plan_as_given, realization=realization)
        if problem.controller:
            return planner(problem)
        if problem.radius == AUTO:
            return _with_best_radius(problem, planner)
        try:
            return planner(problem)
        except Unrefined:
            if realization:
                raise
            return plan_as_given(problem, "compact")
        except NoController as refusal:
            raise _naming_a_radius(refusal, problem, planner) from None

    return make_plan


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


def _with_best_radius(problem: Problem, planner: Planner) -> Plan:
    chosen, best, refusals, reason = 0, None, [], ", the largest that was tried"
    for radius in _radii(problem, 0):
        try:
            plan = planner(replace(problem, radius=radius))
        except NoController as refusal:
            refusals.append(refusal)
            continue
        if best and _noise_cost(plan) >= (1 - WORTH_A_STEP) * _noise_cost(best):
            reason = ": one more step gains under 0.1%"
            break
        chosen, best = radius, plan
    if best is None:
        raise refusals[-1]
    return replace(best, advice=(f"The radius is {chosen}{reason}.", *best.advice))


def _noise_cost(plan: Plan) -> float:
    """With Qi counted. No radius changes the feedforward's share."""
    plant = plan.plant
    return (plant.grade.cost if plant.grade else plant.expected_cost) - (plant.known_cost or 0.0)
