"""Which offers to buy: every set that the budget allows, or a greedy choice and then swaps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, combinations, islice

from ...planner.model.offers import Offer, fastest_edges, total_price
from ...planner.support.progress import searching
from .variants import Edges, Variants

MOST_SETS = 256
MOST_SWAPS = 20
# A greedy step plans only the sets that pass each estimate: whether that refines, and how many do.
SIEVES = (False, 3), (True, 1)
# Costs that differ by less than this share are equal, and then the lower price wins.
EQUAL = 1e-9

OfferSet = frozenset[int]
"""Indexes of offers."""


class Search:
    """`costs` has those of the sets that were planned, infinite where there is no controller."""

    def __init__(self, offers: Sequence[Offer], budget: float, variants: Variants) -> None:
        self._offers, self._budget, self._variants = offers, budget, variants
        self.uses_estimates = variants.are_worth_estimating(2 * len(offers))
        self.costs: dict[OfferSet, float] = {}
        self.reasons: dict[OfferSet, str] = {}
        self.is_exhaustive = self.is_interrupted = False

    def run(self) -> None:
        """Ctrl-C ends the search with the best set so far, if there is one."""
        with searching("planning sets of edges") as self._tally:
            try:
                sets = list(islice(self._every_set(), MOST_SETS + 1))
                if len(sets) > MOST_SETS:
                    return self._try_greedily()
                self._tally.total = len(sets)
                self._try(sets)
                self.is_exhaustive = True
            except KeyboardInterrupt:
                if not self.frontier():
                    raise
                self.is_interrupted = True

    def edges_in(self, chosen: OfferSet) -> Edges:
        return fastest_edges(self.offers_in(chosen))

    def offers_in(self, chosen: OfferSet) -> list[Offer]:
        return [self._offers[k] for k in sorted(chosen)]

    def price(self, chosen: OfferSet) -> float:
        return total_price(self.offers_in(chosen))

    def frontier(self) -> list[OfferSet]:
        """By rising price, the affordable sets that beat all cheaper ones. The last is the best."""
        found = []
        least = math.inf
        affordable = filter(self._is_affordable, self.costs)
        for chosen in sorted(affordable, key=lambda b: (self.price(b), len(b), sorted(b))):
            if self.costs[chosen] < least * (1 - EQUAL):
                if found and self.price(found[-1]) == self.price(chosen):
                    found.pop()
                found.append(chosen)
                least = self.costs[chosen]
        return found

    def _try_greedily(self) -> None:
        self._try([frozenset()])
        self._grow(frozenset())
        if not self.frontier():
            self._shrink()
        for _ in range(MOST_SWAPS):
            best = self.frontier()[-1:]
            if not best:
                return
            swaps = self._swaps(best[0])
            self._expect(1, swaps)
            self._best_of(swaps)
            if self.frontier()[-1:] == best:
                return

    def _every_set(self) -> Iterator[OfferSet]:
        sets = [frozenset()]
        yield sets[0]
        for k in range(len(self._offers)):
            for larger in [chosen | {k} for chosen in sets]:
                if self._is_affordable(larger) and self._in_use(larger) == larger:
                    sets.append(larger)
                    yield larger

    def _grow(self, chosen: OfferSet) -> None:
        """Add the offer that saves most for its price, for as long as one saves anything."""
        while True:
            larger = self._additions(chosen)
            spent = self.price(chosen)
            # As many more as the cheapest offers allow, and then one round of swaps.
            totals = accumulate(sorted(self.price(other) - spent for other in larger))
            self._expect(sum(spent + total <= self._budget for total in totals) + 1, larger)
            best = self._best_of(larger, chosen)
            if best is None or not self.costs[best] < self.costs[chosen] * (1 - EQUAL):
                return
            chosen = best

    def _expect(self, steps: int, sets: Sequence[OfferSet]) -> None:
        """So many more greedy steps, each among about as many sets as these."""
        plans = 1 if self.uses_estimates else len(set(sets))
        self._tally.total = len(self.costs) + steps * plans

    def _shrink(self) -> None:
        """Where no single offer gives a controller: from all, give up what is missed least."""
        chosen = self._in_use(frozenset(range(len(self._offers))))
        self._try([chosen])
        while chosen is not None and not self._is_affordable(chosen):
            smaller = [chosen - {k} for k in sorted(chosen)]
            cheaper = [
                (chosen - {k}) | {other}
                for k in sorted(chosen)
                for other, offer in enumerate(self._offers)
                if other not in chosen
                and offer.price < self._offers[k].price
                and self._in_use(chosen | {other}) == chosen
            ]
            chosen = self._best_of([*smaller, *cheaper])

    def _additions(self, chosen: OfferSet) -> list[OfferSet]:
        """A faster offer takes the place of a slower one."""
        larger = (self._in_use(chosen | {k}) for k in range(len(self._offers)))
        return [other for other in larger if other != chosen and self._is_affordable(other)]

    def _swaps(self, chosen: OfferSet) -> list[OfferSet]:
        """One offer more, one fewer, one for another, or one dear offer for two."""
        found = self._additions(chosen)
        for k in sorted(chosen):
            found += [chosen - {k}, *self._additions(chosen - {k})]
        dearest = max(offer.price for offer in self._offers) if chosen else 0.0
        for pair in combinations(sorted(chosen), 2):
            freed = max(self._offers[k].price for k in pair)
            if freed < dearest:
                rest = chosen.difference(pair)
                least = self.price(rest) + freed
                found += [other for other in self._additions(rest) if self.price(other) > least]
        return found

    def _best_of(self, sets: Iterable[OfferSet], base: OfferSet | None = None) -> OfferSet | None:
        """The one that costs least, or that saves most for what it adds to the price of `base`."""

        def merit(chosen: OfferSet, cost: float) -> float:
            if base is None or math.isinf(self.costs[base]):
                return cost
            return (cost - self.costs[base]) / max(self.price(chosen) - self.price(base), 1e-30)

        def ranked(costs: Iterable[float]) -> list[OfferSet]:
            pairs = zip(left, costs, strict=True)
            merits = {chosen: merit(chosen, cost) for chosen, cost in pairs if cost < math.inf}
            return sorted(merits, key=merits.__getitem__)

        left = list(dict.fromkeys(sets))
        for refines, kept in SIEVES:
            if self.uses_estimates and len(left) > kept:
                estimates = self._variants.estimated(list(map(self.edges_in, left)), refines)
                left = ranked(cost.or_inf for cost in estimates)[:kept] or left
        self._try(left)
        return next(iter(ranked(self.costs[chosen] for chosen in left)), None)

    def _try(self, sets: Iterable[OfferSet]) -> None:
        new = [chosen for chosen in sets if chosen not in self.costs]
        for k, cost in self._variants.as_they_end(list(map(self.edges_in, new))):
            self.costs[new[k]], self.reasons[new[k]] = cost.or_inf, cost.reason
            self._tally.done += 1
            self._tally.total = max(self._tally.total or 0, self._tally.done)

    def _is_affordable(self, chosen: OfferSet) -> bool:
        return self.price(chosen) <= self._budget

    def _in_use(self, chosen: OfferSet) -> OfferSet:
        """Without the offers that faster ones between the same nodes leave idle."""
        edges = set(self.edges_in(chosen))
        return frozenset(k for k in chosen if edges.intersection(self._offers[k].edges))
