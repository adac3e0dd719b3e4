"""The best edges that a budget buys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...planner.model.offers import Offer, fastest_edges, total_price
from ...planner.plan.records import Realization
from ...planner.support.errors import InputError
from ...scenarios.loader import Scenario
from ..plan_on_network import PlanOnNetwork
from .search import Basket, Search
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

    def describe(self, offer: Offer) -> str:
        nodes, edge = self.offered.problem.nodes, offer.edges[0]
        arrow = "↔" if len(offer.edges) > 1 else "→"
        return f"{nodes[edge.source].name} {arrow} {nodes[edge.target].name}"

    def fields(self) -> list[tuple[str, str]]:
        count = len(self.tried)
        search = f"every set that the budget buys: {count}"
        if self.search == "greedy":
            search = f"greedy with swaps: {count} sets planned, so a better one may exist"
        failed = sum(math.isinf(purchase.cost) for purchase in self.tried)
        every_offer = "no controller" if self.every_offer is None else f"{self.every_offer:.6g}"
        return [
            ("spent", f"{self.best.price:.12g} of {self.budget:.12g}"),
            ("expected cost", f"{self.best.cost:.6g}"),
            ("with every offer", every_offer),
            ("search", search + (f"; {failed} without a controller" if failed else "")),
        ]

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = [
            [self.describe(offer), offer.edges[0].delay, f"{offer.price:.12g}"]
            for offer in self.best.offers
        ]
        return ["edge", "delay", "price"], rows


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
    known_cost = on_network.planned.plant.known_cost or 0.0
    reasons: list[str] = []

    def edges_of(baskets: Sequence[Basket]) -> list[Edges]:
        return [fastest_edges(offers[k] for k in sorted(basket)) for basket in baskets]

    def plan(baskets: Sequence[Basket]) -> list[float]:
        costs = variants.planned(edges_of(baskets))
        reasons.extend(cost.reason for cost in costs if cost.reason)
        return [math.inf if cost.value is None else cost.value for cost in costs]

    def estimate(baskets: Sequence[Basket]) -> list[float]:
        estimates = variants.estimated(edges_of(baskets))
        return [math.inf if found is None else found.cost + known_cost for found in estimates]

    uses_estimates = variants.are_worth_estimating(2 * len(offers))
    search = Search(offers, budget, plan, estimate if uses_estimates else None)
    is_exhaustive = search.try_every_set()
    if not is_exhaustive:
        search.try_greedily()
    tried = {
        basket: Purchase(tuple(search.offers_in(basket)), cost)
        for basket, cost in search.costs.items()
        if search.price(basket) <= budget
    }
    frontier = tuple(tried[basket] for basket in search.frontier())
    if not frontier:
        which = "set" if is_exhaustive else "set that the greedy search tried"
        raise InputError(
            f"With a budget of {budget:.12g}, no {which} has a controller. Raise the budget: all "
            f"offers together take {total_price(offers):.12g}. With no edges: {reasons[0]}"
        )
    notices = variants.notices(on_network)
    if uses_estimates and not is_exhaustive:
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
    )
