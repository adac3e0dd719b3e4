"""What `Plan.edge_values` and `Plan.choose_edges` return."""

import math
from typing import TYPE_CHECKING, Any

from ..experiments.edges.budget import Choice, Purchase
from ..experiments.edges.values import EdgeCosts
from ..experiments.results import ChartedResult, Table, as_plain
from ..planner.model.offers import fastest_edges
from .problems import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EdgeValues(ChartedResult):
    """`edges` has a row for each edge, the most valuable first. None means no controller.

    A row's `estimated` lists those of its costs that are estimates. The frame has these rows. The
    chart shows what each edge saves, and where the network lies between no messages and instant
    ones.
    """

    def __init__(self, found: EdgeCosts) -> None:
        self._found = found
        self.cost: float = found.cost
        self.no_messages: float | None = found.no_messages.value
        self.instant: float | None = found.instant.value
        self.notices: tuple[str, ...] = found.notices
        self.estimated: list[str] = ["no_messages"] if found.no_messages.is_estimate else []
        self.edges: list[dict[str, Any]] = [
            as_plain(edge) | {"estimated": list(edge.estimated)} for edge in found.edges
        ]

    def _records(self) -> Any:
        return self.edges

    def _tables(self) -> list[Table]:
        return [
            Table("the expected cost", [], self._found.fields()),
            Table("Each edge, the most valuable first", *self._found.table(), self.notices),
        ]

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import edges_figure

        return edges_figure(self._found)


class EdgeChoice(ChartedResult):
    """`chosen` lists the best edges for the budget, and `problem` has only those.

    `frontier` has each set that beats all cheaper ones, and so has the frame. `search` is
    "exhaustive" or "greedy". The chart shows the least cost against the budget.
    """

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self.budget: float = choice.budget
        self.chosen: list[dict[str, Any]] = self._edges(choice.best)
        self.price: float = choice.best.price
        self.cost: float = choice.best.cost
        self.every_offer: float | None = choice.every_offer
        self.search: str = choice.search
        self.tried: int = len(choice.tried)
        self.frontier: list[dict[str, Any]] = [
            {"price": purchase.price, "cost": purchase.cost, "chosen": self._edges(purchase)}
            for purchase in choice.frontier
        ]
        self.notices: tuple[str, ...] = choice.notices

    @property
    def problem(self) -> Problem:
        """To plan, or to save as a scenario."""
        return Problem._of(self._choice.scenario)

    def _records(self) -> Any:
        return self.frontier

    def _tables(self) -> list[Table]:
        search = f"every set that the budget buys: {self.tried}"
        if self.search == "greedy":
            search = f"greedy with swaps: {self.tried} sets planned, so a better one may exist"
        if self._choice.is_interrupted:
            search = f"interrupted after {self.tried} sets, so a better one may exist"
        failed = sum(math.isinf(purchase.cost) for purchase in self._choice.tried)
        every_offer = "no controller" if self.every_offer is None else f"{self.every_offer:.6g}"
        fields = [
            ("spent", f"{self.price:.12g} of {self.budget:.12g}"),
            ("expected cost", f"{self.cost:.6g}"),
            ("with every offer", every_offer),
            ("search", search + (f"; {failed} without a controller" if failed else "")),
        ]
        nodes, rows = self._choice.offered.problem.nodes, []
        for offer in self._choice.best.offers:
            edge, arrow = offer.edges[0], "↔" if len(offer.edges) > 1 else "→"
            ends = f"{nodes[edge.source].name} {arrow} {nodes[edge.target].name}"
            rows.append([ends, edge.delay, f"{offer.price:.12g}"])
        return [
            Table("the best edges for the budget", [], fields),
            Table("The chosen edges", ["edge", "delay", "price"], rows, self.notices),
        ]

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import budget_figure

        return budget_figure(self._choice)

    def _edges(self, purchase: Purchase) -> list[dict[str, Any]]:
        nodes = self._choice.offered.problem.nodes
        return [
            {"from": nodes[edge.source].name, "to": nodes[edge.target].name, "delay": edge.delay}
            for edge in fastest_edges(purchase.offers)
        ]
