"""The best edges that a budget buys."""

import math
from dataclasses import replace
from typing import Any

from ...planner.model.offers import fastest_edges, total_price
from ...planner.plan.records import Realization
from ...planner.support.errors import InputError
from ...planner.support.plain import Plain
from ...scenarios.loader import Scenario
from ..plan_on_network import PlanOnNetwork
from ..results import ChartedResult, Table
from .search import Search
from .variants import Variants, named, network_on, whole_cost


class Choice(ChartedResult):
    """`frontier` has each set that beats all cheaper ones, and ends with the chosen one."""

    def __init__(
        self,
        on_network: PlanOnNetwork,
        scenario: Scenario,
        budget: float,
        realization: Realization | None,
        jobs: int | None,
    ) -> None:
        offers = scenario.offers
        if offers is None:
            raise InputError(
                "A saved plan keeps no prices, so --budget needs its scenario. Name that."
            )
        variants = Variants(on_network, scenario.problem, realization, jobs)
        self._search = search = Search(offers, budget, variants)
        search.run()
        self._offered, self._whole_price, sets = scenario, total_price(offers), search.frontier()
        if not sets:
            which = "set" if search.is_exhaustive else "set that the greedy search tried"
            raise InputError(
                f"With a budget of {budget:.12g}, no {which} has a controller. Raise the budget: "
                f"all offers together take {self._whole_price:.12g}. With no edges: "
                f"{search.reasons[frozenset()]}"
            )
        notices = variants.notices
        if search.is_interrupted:
            notices.append("The search was interrupted, so this is only the best set so far.")
        elif search.uses_estimates and not search.is_exhaustive:
            notices.append(
                "Estimates chose which sets to plan. Every cost shown is that of a plan."
            )
        if realization:
            notices.append(
                f"A scenario has no realization, so plan with --realization {realization}."
            )
        self._tried = [
            (price, cost)
            for chosen, cost in search.costs.items()
            if (price := search.price(chosen)) <= budget
        ]
        frontier: list[Plain] = [
            {
                "price": search.price(chosen),
                "cost": search.costs[chosen],
                "chosen": [named(scenario.problem, edge) for edge in search.edges_in(chosen)],
            }
            for chosen in sets
        ]
        best = frontier[-1]
        self._bought = tuple(search.offers_in(sets[-1]))
        self.budget: float = budget
        self.chosen: list[Plain] = best["chosen"]
        self.price: float = best["price"]
        self.cost: float = best["cost"]
        self.every_offer: float | None = whole_cost(on_network)
        self.search: str = "exhaustive" if search.is_exhaustive else "greedy"
        self.tried: int = len(self._tried)
        self.frontier = frontier
        self.notices = tuple(notices)

    def _scenario(self) -> Scenario:
        """With the chosen offers alone."""
        edges = fastest_edges(self._bought)
        problem = replace(self._offered.problem, edges=edges)
        network = network_on(self._offered.network, edges)
        return replace(self._offered, problem=problem, network=network, offers=self._bought)

    def _records(self) -> Any:
        return self.frontier

    def _tables(self) -> list[Table]:
        search = f"every set that the budget buys: {self.tried}"
        if self.search == "greedy":
            search = f"greedy with swaps: {self.tried} sets planned, so a better one may exist"
        if self._search.is_interrupted:
            search = f"interrupted after {self.tried} sets, so a better one may exist"
        failed = sum(math.isinf(cost) for _, cost in self._tried)
        every_offer = "no controller" if self.every_offer is None else f"{self.every_offer:.5g}"
        fields = [
            ("spent", f"{self.price:.12g} of {self.budget:.12g}"),
            ("expected cost", f"{self.cost:.5g}"),
            ("with every offer", every_offer),
            ("search", search + (f"; {failed} without a controller" if failed else "")),
        ]
        rows = []
        for offer in self._bought:
            source, target, delay = named(self._offered.problem, offer.edges[0]).values()
            arrow = "↔" if len(offer.edges) > 1 else "→"
            rows.append([f"{source} {arrow} {target}", delay, f"{offer.price:.12g}"])
        return [
            Table("the best edges for the budget", [], fields),
            Table("The chosen edges", ["edge", "delay", "price"], rows, self.notices),
        ]
