"""From a design to a plan. Every plan is made here: ours, the user's and the fallbacks."""

from dataclasses import replace

import numpy as np

from .notices import notices_for
from .plan.records import Plan
from .reference.feedforward import Nominal, offset_advice, trajectory_cost
from .support.threads import threads_for
from .synthesis.design import Design, Price


def build(design: Design) -> Plan:
    with threads_for(design.augmented.problem.largest_matrix):
        nominal = design.nominal_trajectory()
        reference = _without_sums(design, nominal)
        nodes = design.realize(reference)
        price = design.price(nodes, nominal.cost)
        plan = _priced(nodes, design, reference, price)
        remarks = notices_for(plan, design, reference, price)
    plant = replace(plan.plant, remarks=tuple(remarks))
    if design.fallback:
        # It is the plan of the problem itself, so a change of that is planned afresh.
        plant = replace(plant, problem=replace(plant.problem, controller=None))
    advice = offset_advice(plan.problem, plant.feedforward)
    return Plan(plant, plan.nodes, (*design.advice, *advice))


def _without_sums(design: Design, nominal: Nominal) -> Nominal:
    """Where the sums of Qi come to rest, they do so at zero, and add nothing to the cost."""
    problem = design.augmented.original
    own = nominal.feedforward.part(np.arange(problem.states), np.arange(problem.inputs))
    is_followed = problem.has_signals and problem.has_feedforward
    if design.augmented.has_sums and (problem.horizon or problem.repeat) and is_followed:
        return nominal._replace(feedforward=own, cost=trajectory_cost(problem, own.x, own.u))
    return nominal._replace(feedforward=own)


def _priced(plan: Plan, design: Design, reference: Nominal, price: Price) -> Plan:
    """The plan's own costs leave Qi out, so with Qi only its `grade` has a close bound."""
    grade = own = price.grade
    if plan.problem.Qi is not None:
        least = design.least_cost()
        own = replace(grade, optimality="bounded", bound=least, centralized=least)
    is_exact = own.optimality == "exact"
    return plan.with_plant(
        expected_cost=price.noise.cost + reference.cost,
        expected_cost_error=price.noise.error,
        known_cost=reference.cost,
        centralized_cost=own.centralized,
        optimality=own.optimality,
        bound=None if is_exact else own.bound,
        grade=None if is_exact else grade,
        drifts=tuple(dict.fromkeys(price.drifts)),
        fallback=design.fallback,
    )
