"""Estimate every change of an edge, and plan in full only those of the most valuable edges."""

import math
from collections.abc import Sequence
from statistics import median

from ...planner.filters.refinement import WORTHWHILE
from ...planner.pricing.unrefined import Estimate
from .variants import Cost, Edges, Variants

TOP = 5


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
        self.tie = WORTHWHILE * (cost - known_cost)
        for k, estimate in enumerate(estimates):
            if estimate and estimate.is_exact:
                self.settled[k] = Cost(estimate.cost + known_cost)
            elif estimate:
                self.rises[k] = estimate.cost - unchanged.cost

    def is_unknown(self, k: int) -> bool:
        return k not in self.settled and k not in self.rises

    def shares(self) -> list[float]:
        found = [
            min(max((cost.value - self._cost) / self.rises[k], 0.0), 2.0)
            for k, cost in self.settled.items()
            if cost.value is not None and self.rises.get(k, 0.0) > self.tie
        ]
        return found or [1.0]

    def at_share(self, k: int, share: float) -> float:
        if k in self.settled:
            value = self.settled[k].value
            return math.inf if value is None else value
        return self._cost + share * max(self.rises.get(k, math.inf), 0.0)

    def costs(self) -> list[Cost]:
        share = median(self.shares())
        return [
            self.settled.get(k) or Cost(self.at_share(k, share), is_estimate=True)
            for k in range(len(self.variants))
        ]


def quick_costs(
    variants: Variants,
    extremes: Sequence[Edges],
    without: Sequence[Edges],
    slower: Sequence[Edges],
    cost: float,
    known_cost: float,
) -> list[Cost] | None:
    """Those of the three lists, in a row. None if the problem itself has no estimate."""
    (unchanged,) = variants.estimated([variants.problem.edges])
    if unchanged is None:
        return None
    count = len(without)
    estimates = variants.estimated([*without, *slower])
    removals = Changes(without, estimates[:count], unchanged, cost, known_cost)
    delays = Changes(slower, estimates[count:], unchanged, cost, known_cost)

    def settle(edges: Sequence[int], others: Sequence[Edges] = ()) -> list[Cost]:
        wanted = [
            (changes, k)
            for changes in (removals, delays)
            for k in range(count)
            if changes.is_unknown(k) or (k in edges and k not in changes.settled)
        ]
        found = variants.planned([*others, *(changes.variants[k] for changes, k in wanted)])
        for (changes, k), planned in zip(wanted, found[len(others) :], strict=True):
            changes.settled[k] = planned
        return found[: len(others)]

    ranked = sorted(range(count), key=lambda k: -removals.at_share(k, 1.0))
    of_extremes = settle(ranked[:TOP], extremes)
    while contenders := _contenders(removals):
        settle(contenders[:TOP])
    return [*of_extremes, *removals.costs(), *delays.costs()]


def _contenders(removals: Changes) -> list[int]:
    """The estimated edges that would beat one of the top, at the largest share that was seen."""
    share = max(removals.shares())
    at_most = [removals.at_share(k, share) for k in range(len(removals.variants))]
    last_of_top = sorted(at_most[k] for k in removals.settled)[-TOP:][0]
    waiting = [k for k in removals.rises if k not in removals.settled]
    contenders = [k for k in waiting if at_most[k] > last_of_top + removals.tie]
    return sorted(contenders, key=lambda k: -at_most[k])
