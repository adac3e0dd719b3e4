"""Which offers to buy: every set that the budget allows, or a greedy choice and then swaps."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, islice

from ...planner.model.offers import Offer, fastest_edges, total_price

MOST_SETS, MOST_SWAPS, SHORTLIST = 256, 20, 3
# Costs that differ by less than this share are equal, and then the lower price wins.
EQUAL = 1e-9

Basket = frozenset[int]
"""Indexes of offers."""
Costs = Callable[[Sequence[Basket]], list[float]]
"""Infinite where there is no controller."""


class Search:
    """With `estimate`, a greedy step plans only the sets whose estimates are best."""

    def __init__(
        self, offers: Sequence[Offer], budget: float, plan: Costs, estimate: Costs | None = None
    ) -> None:
        self._offers, self._budget = offers, budget
        self._plan, self._estimate = plan, estimate
        self.costs: dict[Basket, float] = {}

    def offers_in(self, basket: Basket) -> list[Offer]:
        return [self._offers[k] for k in sorted(basket)]

    def price(self, basket: Basket) -> float:
        return total_price(self.offers_in(basket))

    def frontier(self) -> list[Basket]:
        """By rising price, the affordable sets that beat all cheaper ones. The last is the best."""
        found: list[Basket] = []
        least = math.inf
        affordable = filter(self._is_affordable, self.costs)
        for basket in sorted(affordable, key=lambda b: (self.price(b), len(b), sorted(b))):
            if self.costs[basket] < least * (1 - EQUAL):
                if found and self.price(found[-1]) == self.price(basket):
                    found.pop()
                found.append(basket)
                least = self.costs[basket]
        return found

    def try_every_set(self) -> bool:
        """Unless they are too many."""
        baskets = list(islice(self._every_set(), MOST_SETS + 1))
        if len(baskets) > MOST_SETS:
            return False
        self._try(baskets)
        return True

    def try_greedily(self) -> None:
        self._try([frozenset()])
        self._grow(frozenset())
        if not self.frontier():
            self._shrink()
        for _ in range(MOST_SWAPS):
            best = self.frontier()[-1:]
            if not best:
                return
            self._best_of(self._swaps(best[0]), lambda _, cost: cost)
            if self.frontier()[-1:] == best:
                return

    def _every_set(self) -> Iterator[Basket]:
        baskets: list[Basket] = [frozenset()]
        yield baskets[0]
        for k in range(len(self._offers)):
            for larger in [basket | {k} for basket in baskets]:
                if self._is_affordable(larger) and self._in_use(larger) == larger:
                    baskets.append(larger)
                    yield larger

    def _grow(self, basket: Basket) -> None:
        """Add the offer that saves most for its price, for as long as one saves anything."""
        while True:
            best = self._best_of(self._additions(basket), partial(self._rise_for_price, basket))
            if best is None or not self.costs[best] < self.costs[basket] * (1 - EQUAL):
                return
            basket = best

    def _rise_for_price(self, basket: Basket, larger: Basket, cost: float) -> float:
        if math.isinf(self.costs[basket]):
            return cost
        return (cost - self.costs[basket]) / max(self.price(larger) - self.price(basket), 1e-30)

    def _shrink(self) -> None:
        """Where no single offer gives a controller: from all, give up what is missed least."""
        basket = self._in_use(frozenset(range(len(self._offers))))
        self._try([basket])
        while basket is not None and not self._is_affordable(basket):
            smaller = [basket - {k} for k in sorted(basket)]
            cheaper = [
                (basket - {k}) | {other}
                for k in sorted(basket)
                for other, offer in enumerate(self._offers)
                if other not in basket
                and offer.price < self._offers[k].price
                and self._in_use(basket | {other}) == basket
            ]
            basket = self._best_of([*smaller, *cheaper], lambda _, cost: cost)

    def _additions(self, basket: Basket) -> list[Basket]:
        """A faster offer takes the place of a slower one."""
        larger = (self._in_use(basket | {k}) for k in range(len(self._offers)))
        return [other for other in larger if other != basket and self._is_affordable(other)]

    def _swaps(self, basket: Basket) -> list[Basket]:
        """One offer more, one fewer, one for another, or one dear offer for two."""
        found = self._additions(basket)
        for k in sorted(basket):
            found += [basket - {k}, *self._additions(basket - {k})]
        dearest = max(offer.price for offer in self._offers) if basket else 0.0
        for pair in combinations(sorted(basket), 2):
            freed = max(self._offers[k].price for k in pair)
            if freed < dearest:
                rest = basket.difference(pair)
                least = self.price(rest) + freed
                found += [other for other in self._additions(rest) if self.price(other) > least]
        return found

    def _best_of(
        self, baskets: Iterable[Basket], merit: Callable[[Basket, float], float]
    ) -> Basket | None:
        """The one of least `merit`, given its cost, among those that have a controller."""
        baskets = list(dict.fromkeys(baskets))
        if self._estimate and len(baskets) > SHORTLIST:
            estimates = dict(zip(baskets, self._estimate(baskets), strict=True))
            stable = [basket for basket in baskets if estimates[basket] < math.inf]
            baskets = sorted(stable, key=lambda b: merit(b, estimates[b]))[:SHORTLIST] or baskets
        self._try(baskets)
        working = [basket for basket in baskets if self.costs[basket] < math.inf]
        return min(working, key=lambda basket: merit(basket, self.costs[basket]), default=None)

    def _try(self, baskets: Iterable[Basket]) -> None:
        new = [basket for basket in baskets if basket not in self.costs]
        self.costs.update(zip(new, self._plan(new), strict=True))

    def _is_affordable(self, basket: Basket) -> bool:
        return self.price(basket) <= self._budget

    def _in_use(self, basket: Basket) -> Basket:
        """Without the offers that faster ones between the same nodes leave idle."""
        edges = set(fastest_edges(self.offers_in(basket)))
        return frozenset(k for k in basket if edges.intersection(self._offers[k].edges))
