"""Estimate every change of an edge, and plan in full only those of the most valuable edges."""

from collections.abc import Iterable
from dataclasses import replace
from statistics import median

from ...planner.model.problem import Problem
from ...planner.synthesis.filter.fixed_modes import has_fixed_mode
from ...planner.synthesis.filter.refinement import WORTHWHILE
from .variants import Cost, Edges, Variants

TOP = 5
# The estimates' order is trusted if refinement scales the top rises alike, within this factor.
MOST_SCATTER = 2


def quick_costs(
    variants: Variants, instant: Edges, changed: list[Edges], cost: float
) -> list[Cost] | None:
    """With no edges, `instant`, and `changed`: each edge gone, then each slower. Or None.

    An estimate leaves out refinement, which takes back part of a rise from the plan's `cost`. The
    changes that are planned tell how much is left, and the other rises are scaled by that.
    """
    (unchanged,) = variants.estimated([variants.problem.edges])
    if unchanged.value is None:
        return None
    count = len(changed) // 2
    changes = [*changed, (), instant]
    removals, delays, silent = range(count), range(count, 2 * count), 2 * count
    costs = [*variants.estimated(changes[:-1]), Cost(None)]
    rises = {k: one.or_inf - unchanged.value for k, one in enumerate(costs) if one.is_estimate}
    smallest = WORTHWHILE * (cost - variants.known_cost)

    def plan(edges: Iterable[int], others: Iterable[int] = ()) -> None:
        wanted = [*others, *(k for e in edges for k in (e, count + e) if costs[k].is_estimate)]
        for k, planned in zip(wanted, variants.planned([changes[k] for k in wanted]), strict=True):
            costs[k] = planned

    def scales(kind: range) -> list[float]:
        planned = [k for k in kind if rises.get(k, 0.0) > smallest and not costs[k].is_estimate]
        found = [(value - cost) / rises[k] for k in planned if (value := costs[k].value)]
        return [min(max(scale, 0.0), 2.0) for scale in found] or [1.0]

    unrefined = [cost + rises[k] if k in rises else costs[k].or_inf for k in removals]
    top = sorted(removals, key=lambda k: -unrefined[k])[:TOP]
    is_summed = _rises_add_up(variants.problem, costs[silent])
    if is_summed or costs[silent].is_estimate:
        costs[silent] = Cost(cost if is_summed else None)
    plan(top, [k for k, one in enumerate(costs) if one.value is None])
    if max(scales(removals)) > MOST_SCATTER * min(scales(removals)):
        last_of_top = min(costs[k].or_inf for k in top)
        plan(k for k in removals if unrefined[k] > last_of_top)

    for kind in removals, delays:
        scale = median(scales(kind))
        for k in kind:
            if costs[k].is_estimate:
                costs[k] = Cost(cost + scale * max(rises[k], 0.0), is_estimate=True)
    if is_summed:
        costs[silent] = Cost(cost + sum(costs[k].or_inf - cost for k in removals), is_estimate=True)
        if any(costs[k].value is None for k in removals):
            plan([], [silent])
    return costs[silent:] + costs[:silent]


def _rises_add_up(problem: Problem, silent: Cost) -> bool:
    """Whether the rise with no messages is better summed, since its refinement is the longest.

    Where the edges form no ring, none can stand in for another, so their rises roughly add up.
    """
    import networkx as nx

    needs_refining = silent.is_estimate
    if silent.value is None and problem.Qi is None and not problem.horizon:
        # The unrefined loop is unstable, but only a fixed mode rules out a controller.
        needs_refining = not has_fixed_mode(replace(problem.as_dense(), edges=()).scaled)
    return needs_refining and nx.is_forest(nx.Graph([(e.source, e.target) for e in problem.edges]))
