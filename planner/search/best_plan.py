"""What a scenario leaves open is chosen by planning it more than once: radius and realization."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from ..analysis.filter.cost import probe_banks
from ..analysis.robustness import judged
from ..build import build
from ..model import AUTO
from ..model.augmentation import augment
from ..model.problem import Problem
from ..model.topology import build_topology, inner_edges, news_within, next_radius
from ..plan.records import Plan, Realization
from ..support.errors import InputError, NoController
from ..synthesis.optimal import Unrefined, synthesize
from .fallback import instead_of, noise_cost, or_cheaper
from .reduced import reduced_plan
from .robust import made_robust

# `auto` stops where one more step gains less than this. Both searches give up after so many steps.
WORTH_A_STEP = 1e-3
MOST_RADII = 12

# Probes that are the same for all plans of one large plant.
COMPARED_COLOURS = 16
COMPARED_TO = 1e-5


def best_plan(problem: Problem, realization: Realization | None = None) -> Plan:
    """For the model, or for the plants of its `uncertainty`."""
    if not problem.is_robust:
        return judged(_for_the_model(problem, realization))
    if realization == "zeta":
        raise InputError(
            "The zeta realization is the paper's optimum, and cannot be designed for "
            "`uncertainty`. Use --realization compact, or add --no-robust to only judge it."
        )
    return made_robust(_for_the_model(problem, "compact"), realization == "reduced")


def _for_the_model(problem: Problem, realization: Realization | None) -> Plan:
    """Settles `radius: auto`, refines where `zeta` is unstable, and falls back where we fail."""
    if realization == "reduced":
        return reduced_plan(_for_the_model(problem, "compact"))
    try:
        plan = _by_our_method(problem, realization)
    except NoController as refusal:
        if realization == "zeta":
            raise
        try:
            return instead_of(refusal, problem)
        except NoController as last:
            if last.is_proven or problem.radius == AUTO:
                raise last from None
            raise _naming_a_radius(last, problem, realization) from None
    return plan if realization == "zeta" else or_cheaper(plan)


def plan_without_messages(problem: Problem, realization: Realization | None = None) -> Plan | None:
    """Ours, also where the user has a controller. None if the agents find none on their own."""
    try:
        return best_plan(replace(problem, edges=inner_edges(problem), controller=None), realization)
    except InputError:
        return None


def _by_our_method(problem: Problem, realization: Realization | None) -> Plan:
    if problem.radius == AUTO:
        return _with_best_radius(problem, realization)
    try:
        return build(synthesize(problem, realization))
    except Unrefined:
        if realization:
            raise
        return build(synthesize(problem, "compact"))


def _radii(problem: Problem, radius: int | None) -> Iterator[int]:
    """From this one on, each that lets some news get further."""
    topology = build_topology(problem)
    for _ in range(MOST_RADII):
        if radius is None:
            return
        yield radius
        radius = next_radius(topology, news_within(len(topology.agents), topology.edges, radius))


def _naming_a_radius(
    refusal: NoController, problem: Problem, realization: Realization | None
) -> NoController:
    with suppress(InputError):
        for radius in islice(_radii(problem, problem.radius), 1, None):
            with suppress(NoController):
                build(synthesize(replace(problem, radius=radius), realization))
                cure = f"A radius of {problem.radius} is too small, and {radius} works."
                return NoController(refusal.subject, cure)
    return refusal


def _is_worth_a_step(plan: Plan, before: Plan) -> bool:
    """Where the errors could decide it, both meet the same probes, and so err alike."""
    cost = noise_cost(plan)
    earlier = noise_cost(before)
    errors = [one.plant.grade.error if one.plant.grade else 0.0 for one in (plan, before)]
    if all(errors) and abs(cost - (1 - WORTH_A_STEP) * earlier) < 3 * math.hypot(*errors):
        cost = _comparable_cost(plan)
        earlier = _comparable_cost(before)
    return cost < (1 - WORTH_A_STEP) * earlier


def _comparable_cost(plan: Plan) -> float:
    problem = augment(plan.problem).problem
    found = probe_banks(plan.plant.banks, problem, accuracy=COMPARED_TO, colours=COMPARED_COLOURS)
    return found.costs[0]


def _with_best_radius(problem: Problem, realization: Realization | None) -> Plan:
    chosen, best, refusals, reason = 0, None, [], ", the largest that was tried"
    for radius in _radii(problem, 0):
        try:
            plan = build(synthesize(replace(problem, radius=radius), realization))
        except NoController as refusal:
            refusals.append(refusal)
            continue
        if best and not _is_worth_a_step(plan, best):
            reason = ": one more step gains under 0.1%"
            break
        chosen = radius
        best = plan
    if best is None:
        raise refusals[-1]
    return replace(best, advice=(f"The radius is {chosen}{reason}.", *best.advice))
