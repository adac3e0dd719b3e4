"""Estimate every change of an edge, and plan in full only those of the most valuable edges."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from ...planner.model.problem import Problem
from ...planner.search.cost_estimates import Estimate
from ...planner.synthesis.filter.fixed_modes import has_fixed_mode
from ...planner.synthesis.filter.refinement import WORTHWHILE
from .variants import Cost, Edges, Variants

TOP = 5
# Changes whose estimates agree to this share are *twins*, as in a symmetric plant. One is planned.
ALIKE = 1e-9
# Rises tie if they differ by less than this share, and by less than refinement's accuracy.
TIE = 0.05


class Changes:
    """One kind of change, made to each edge in turn.

    Refinement takes back part of the rise in cost that an estimate shows. The changes that were
    planned tell what share is left, and the other rises are scaled by that.
    """

    def __init__(
        self,
        variants: Sequence[Edges],
        estimates: Sequence[Estimate | None],
        unchanged: Estimate,
        cost: float,
        known_cost: float,
    ) -> None:
        self.variants, self._cost = variants, cost
        self.settled: dict[int, Cost] = {}
        self.rises: dict[int, float] = {}
        self.bounds: dict[int, float] = {}
        self._known_cost, self._noise_cost = known_cost, cost - known_cost
        for k, estimate in enumerate(estimates):
            if estimate and estimate.is_exact:
                self.settled[k] = Cost(estimate.cost + known_cost)
            elif estimate:
                self.rises[k] = estimate.cost - unchanged.cost

    def is_unknown(self, k: int) -> bool:
        return k not in self.settled and k not in self.rises

    def are_twins(self, k: int, other: int) -> bool:
        if k not in self.rises or other not in self.rises:
            return False
        return abs(self.rises[k] - self.rises[other]) <= ALIKE * self._noise_cost

    def to_plan(self, edges: Sequence[int]) -> list[int]:
        """Those with no estimate, and of these edges the ones that no twin speaks for."""
        unknown = [k for k in range(len(self.variants)) if self.is_unknown(k)]
        return self._without_twins([*unknown, *(k for k in edges if k not in self.settled)])

    def to_bound(self, edges: Sequence[int]) -> list[int]:
        return self._without_twins([k for k in edges if k not in self.bounds])

    def _without_twins(self, edges: Sequence[int]) -> list[int]:
        kept: list[int] = []
        for k in edges:
            if not any(k == other or self.are_twins(k, other) for other in kept):
                kept.append(k)
        return kept

    def bound(self, k: int, noise_cost: float) -> None:
        for other in self.rises:
            if other == k or self.are_twins(k, other):
                self.bounds[other] = noise_cost + self._known_cost

    def settle(self, k: int, planned: Cost) -> None:
        self.settled[k] = planned
        for other in self.rises if planned.value is not None else ():
            if other not in self.settled and self.are_twins(k, other):
                self.settled[other] = Cost(planned.value, is_estimate=True)

    def last_of_top(self) -> float:
        return sorted(self.at_share(k, 1.0) for k in self.settled)[-TOP:][0]

    def tie(self, cost: float) -> float:
        """By how much another change may exceed one of this cost, and still tie with it."""
        return min(WORTHWHILE * self._noise_cost, TIE * max(cost - self._cost, 0.0))

    def shares(self) -> list[float]:
        found = [
            min(max((cost.value - self._cost) / self.rises[k], 0.0), 2.0)
            for k, cost in self.settled.items()
            if cost.value is not None and self.rises.get(k, 0.0) > WORTHWHILE * self._noise_cost
        ]
        return found or [1.0]

    def at_share(self, k: int, share: float) -> float:
        if k in self.settled:
            value = self.settled[k].value
            return math.inf if value is None else value
        scaled = self._cost + share * max(self.rises.get(k, math.inf), 0.0)
        return min(scaled, self.bounds.get(k, math.inf))

    def costs(self, ceiling: float = math.inf) -> list[Cost]:
        share = median(self.shares())
        return [
            self.settled.get(k) or Cost(min(self.at_share(k, share), ceiling), is_estimate=True)
            for k in range(len(self.variants))
        ]


def quick_costs(
    variants: Variants,
    instant: Edges,
    without: Sequence[Edges],
    slower: Sequence[Edges],
    cost: float,
    known_cost: float,
) -> list[Cost] | None:
    """With no edges, `instant`, and the two lists, in a row. None if there are no estimates."""
    (unchanged,) = variants.estimated([variants.problem.edges])
    if unchanged is None:
        return None
    count = len(without)
    estimates = variants.estimated([*without, *slower, ()])
    silent = estimates.pop()
    removals = Changes(without, estimates[:count], unchanged, cost, known_cost)
    delays = Changes(slower, estimates[count:], unchanged, cost, known_cost)

    def settle(edges: Sequence[int], others: Sequence[Edges] = ()) -> list[Cost]:
        wanted = [(changes, k) for changes in (removals, delays) for k in changes.to_plan(edges)]
        found = variants.planned([*others, *(changes.variants[k] for changes, k in wanted)])
        for (changes, k), planned in zip(wanted, found[len(others) :], strict=True):
            changes.settle(k, planned)
        return found[: len(others)]

    ranked = sorted(range(count), key=lambda k: -removals.at_share(k, 1.0))
    # With no edges everything leaks, so that refinement is the longest of all.
    needs_refining = _can_do_without(variants.problem) if silent is None else not silent.is_exact
    can_add = needs_refining and _is_forest(variants.problem.edges)
    of_extremes = settle(ranked[:TOP], [instant] if can_add else [(), instant])
    while contenders := _contenders(removals):
        # A bound takes a fraction of a plan's time, and rules most contenders out.
        if unbounded := removals.to_bound(contenders):
            bounds = variants.bounded([without[k] for k in unbounded])
            for k, bound in zip(unbounded, bounds, strict=True):
                removals.bound(k, bound)
        else:
            settle(contenders[:TOP])
    # An estimate above the last of the top only ties with it, so it is cut down to that.
    removed = removals.costs(removals.last_of_top())
    if can_add:
        rises = [found.value - cost for found in removed if found.value is not None]
        summed = [Cost(cost + sum(rises), is_estimate=True)]
        of_extremes = (summed if len(rises) == count else variants.planned([()])) + of_extremes
    return [*of_extremes, *removed, *delays.costs()]


def _can_do_without(problem: Problem) -> bool:
    """Whether a controller with no messages exists, though the unrefined one is unstable."""
    is_plain = problem.Qi is None and not problem.horizon
    return is_plain and not has_fixed_mode(replace(problem.as_dense(), edges=()).scaled)


def _is_forest(edges: Edges) -> bool:
    """Then no edge can stand in for another, so that their worths roughly add up."""
    import networkx as nx

    return nx.is_forest(nx.Graph([(edge.source, edge.target) for edge in edges]))


def _contenders(removals: Changes) -> list[int]:
    """The estimated edges that might beat one of the top.

    The more the shares differ, the less an estimate is trusted. Refinement only lowers a cost, so
    the whole rise is a bound.
    """
    least, most = min(removals.shares()), max(removals.shares())
    share = most * most / least if most * most < least else max(most, 1.0)
    at_most = [removals.at_share(k, share) for k in range(len(removals.variants))]
    last_of_top = removals.last_of_top()
    waiting = [k for k in removals.rises if k not in removals.settled]
    contenders = [k for k in waiting if at_most[k] > last_of_top + removals.tie(last_of_top)]
    return sorted(contenders, key=lambda k: -at_most[k])
