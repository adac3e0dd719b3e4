"""The best edges that a budget buys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from ...planner.model.offers import Offer, fastest_edges, total_price
from ...planner.plan.records import Realization
from ...planner.support.errors import InputError
from ...planner.support.progress import searching
from ...scenarios.loader import Scenario
from ..plan_on_network import PlanOnNetwork
from .search import SHORTLIST, OfferSet, Search
from .variants import Edges, Variants, network_on, whole_cost


@dataclass(frozen=True)
class Purchase:
    offers: tuple[Offer, ...]
    cost: float

    @property
    def price(self) -> float:
        return total_price(self.offers)


@dataclass(frozen=True)
class Choice:
    """`frontier` has each set that beats all cheaper ones, and ends with the chosen one."""

    offered: Scenario
    budget: float
    search: Literal["exhaustive", "greedy"]
    frontier: tuple[Purchase, ...]
    tried: tuple[Purchase, ...]
    """Those within the budget. The cost is infinite where there is no controller."""
    every_offer: float | None
    notices: tuple[str, ...]
    is_interrupted: bool

    @property
    def best(self) -> Purchase:
        return self.frontier[-1]

    @property
    def scenario(self) -> Scenario:
        """With the chosen offers alone."""
        offered, offers = self.offered, self.best.offers
        edges = fastest_edges(offers)
        problem, network = replace(offered.problem, edges=edges), network_on(offered.network, edges)
        return replace(offered, problem=problem, network=network, offers=offers)


def choose_edges(
    on_network: PlanOnNetwork,
    scenario: Scenario,
    budget: float,
    realization: Realization | None,
    jobs: int | None,
) -> Choice:
    offers = scenario.offers
    if offers is None:
        raise InputError("A saved plan keeps no prices, so --budget needs its scenario. Name that.")
    variants = Variants.around(on_network, scenario.problem, realization, jobs)
    reasons: dict[OfferSet, str] = {}

    def edges_of(sets: Sequence[OfferSet]) -> list[Edges]:
        return [fastest_edges(search.offers_in(chosen)) for chosen in sets]

    def plan(sets: Sequence[OfferSet]) -> Iterator[tuple[int, float]]:
        for k, cost in variants.as_they_end(edges_of(sets)):
            reasons[sets[k]] = cost.reason
            yield k, cost.or_inf

    def estimate(refines: bool, sets: Sequence[OfferSet]) -> list[float]:
        return [cost.or_inf for cost in variants.estimated(edges_of(sets), refines)]

    uses_estimates = variants.are_worth_estimating(2 * len(offers))
    sieves = [(partial(estimate, False), SHORTLIST), (partial(estimate, True), 1)]
    is_exhaustive = is_interrupted = False
    with searching("planning sets of edges") as tally:
        search = Search(offers, budget, plan, sieves if uses_estimates else [], tally)
        try:
            is_exhaustive = search.try_every_set()
            if not is_exhaustive:
                search.try_greedily()
        except KeyboardInterrupt:
            if not search.frontier():
                raise
            is_interrupted = True
    tried = {
        chosen: Purchase(tuple(search.offers_in(chosen)), cost)
        for chosen, cost in sorted(search.costs.items(), key=lambda item: sorted(item[0]))
        if search.price(chosen) <= budget
    }
    frontier = tuple(tried[chosen] for chosen in search.frontier())
    if not frontier:
        which = "set" if is_exhaustive else "set that the greedy search tried"
        raise InputError(
            f"With a budget of {budget:.12g}, no {which} has a controller. Raise the budget: all "
            f"offers together take {total_price(offers):.12g}. With no edges: "
            f"{reasons[frozenset()]}"
        )
    notices = variants.notices(on_network)
    if is_interrupted:
        notices.append("The search was interrupted, so this is only the best set so far.")
    elif uses_estimates and not is_exhaustive:
        notices.append("Estimates chose which sets to plan. Every cost shown is that of a plan.")
    if realization:
        notices.append(f"A scenario has no realization, so plan with --realization {realization}.")
    return Choice(
        offered=scenario,
        budget=budget,
        search="exhaustive" if is_exhaustive else "greedy",
        frontier=frontier,
        tried=tuple(tried.values()),
        every_offer=whole_cost(on_network),
        notices=tuple(notices),
        is_interrupted=is_interrupted,
    )
