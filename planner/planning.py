"""The planner's entry: problem → extend → gains → filter → realize → price → tune → plan."""

from dataclasses import replace
from functools import partial

import numpy as np

from .filter import Filter
from .filters.design import design_filter
from .gains.setting import Setting, survey
from .gains.theorem import Gains
from .model.extension import extend
from .model.problem import Problem
from .network.network import Network
from .plan import Plan, PlantPlan, Realization
from .pricing.bounds import find_bounds
from .pricing.price import Price, price
from .realization.nodes import Realized, realize
from .realization.size import check_plan_size
from .signals.feedforward import Nominal, follow_signals, offset_advice
from .support.errors import InputError
from .support.garbage import without_collection
from .support.threads import threads_for
from .tuning.choices import making_open_choices


@making_open_choices
@without_collection()
def make_plan(problem: Problem, realization: Realization | None = None) -> Plan:
    """Every stage but `tune`, which needs a network: `make_tuned_plan` adds that.

    The problem must have passed `check_assumptions`.
    """
    if problem.controller:
        from .given import plan_given

        return plan_given(problem, realization)
    extension = extend(problem)
    setting = survey(extension.problem, realization)
    advice = check_plan_size(setting)
    with threads_for(setting.problem.states if problem.radius is None else 100):
        gains = Gains(setting)
        bounds = find_bounds(extension, setting, gains)
        filter = design_filter(extension, setting, gains)
        nominal = follow_signals(setting.problem, gains)
        realized = realize(extension, setting, gains, filter, nominal.feedforward)
        priced = price(extension, setting, gains, bounds, filter, nominal)
    plant = _plant_part(setting, filter, nominal, realized, priced)
    if problem.du_max is not None:
        from .pricing.rates import rate_notices

        remarks = rate_notices(Plan(plant, realized.nodes))
        plant = replace(plant, remarks=(*plant.remarks, *remarks))
    return Plan(plant, realized.nodes, (*advice, *offset_advice(plant.problem, plant.feedforward)))


def make_tuned_plan(
    problem: Problem, network: Network, realization: Realization | None = None
) -> Plan:
    """The plan for the misses of this network. `wait` counts as `estimate`."""
    from .tuning.selection import tune

    if problem.horizon:
        raise InputError("Tuning needs `horizon: infinite`. Set that, or leave out --tune.")

    def planner(variant: Problem) -> Plan:
        # The plan with no messages is the one to beat, and only `compact` refines it.
        is_silent = len(variant.edges) < len(problem.edges)
        return make_plan(variant, "compact" if is_silent else realization or "compact")

    if problem.controller:
        from .tuning.given import tune_given

        return tune_given(problem, network, partial(make_plan, realization="compact"))
    return tune(planner(problem), network, planner)


def _plant_part(
    setting: Setting,
    filter: Filter,
    nominal: Nominal,
    realized: Realized,
    priced: Price,
) -> PlantPlan:
    problem, grade = realized.problem, priced.grade
    optimality, bound = grade.optimality, grade.bound
    if problem.Qi is not None:
        optimality, bound = "bounded", priced.centralized_cost
    is_exact = optimality == "exact"
    return PlantPlan(
        plan_id=realized.nodes[0].plan_id,
        realization=setting.realization,
        problem=problem,
        agents=realized.agents,
        links=realized.links,
        expected_cost=priced.cost,
        expected_cost_error=priced.error,
        centralized_cost=priced.centralized_cost,
        feedforward=nominal.feedforward.part(np.arange(problem.states), np.arange(problem.inputs)),
        drifts=priced.drifts,
        known_cost=priced.known_cost,
        remarks=(*problem.remarks, *nominal.remarks, *priced.remarks),
        optimality=optimality,
        bound=None if is_exact else bound,
        # A run is checked against Theorem 1 where that says it all, and else against the filter.
        banks=() if is_exact and not problem.has_limits else filter.banks,
        grade=None if is_exact else grade,
    )
