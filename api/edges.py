"""What `Plan.edge_values` and `Plan.choose_edges` return."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..experiments.edges.budget import Choice, Purchase
from ..experiments.edges.values import Worth
from ..planner.model.offers import fastest_edges
from .extras import require
from .problems import Problem
from .results import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EdgeValues:
    """`edges` has a row for each edge, the most valuable first. None means no controller.

    A row's `estimated` lists those of its costs that are estimates.
    """

    def __init__(self, worth: Worth) -> None:
        self._worth, ends = worth, {"source": "from", "target": "to"}
        self.cost: float = worth.cost
        self.no_messages: float | None = worth.no_messages
        self.instant: float | None = worth.instant
        self.notices: tuple[str, ...] = worth.notices
        self.estimated: list[str] = list(worth.estimated)
        self.edges: list[dict[str, Any]] = [
            {ends.get(key, key): value for key, value in asdict(edge).items()}
            | {"estimated": list(edge.estimated)}
            for edge in worth.edges
        ]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each edge."""
        return require("pandas", "to_frame").DataFrame(self.edges)

    def plot(self) -> "Figure":
        """What each edge saves, and where the network lies between no messages and instant ones."""
        from ..experiments.report import canvas, studies

        with canvas.styled(in_pyplot=True):
            return studies.edges_figure(self._worth)

    def __repr__(self) -> str:
        lines = (f"{name:<19}{value}" for name, value in self._worth.fields())
        return "\n".join([*lines, as_table(*self._worth.table())])


class EdgeChoice:
    """`chosen` lists the best edges for the budget, and `problem` has only those.

    `frontier` has each set that beats all cheaper ones. `search` is "exhaustive" or "greedy".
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

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each set of the `frontier`."""
        return require("pandas", "to_frame").DataFrame(self.frontier)

    def plot(self) -> "Figure":
        """The least cost against the budget."""
        from ..experiments.report import canvas, studies

        with canvas.styled(in_pyplot=True):
            return studies.budget_figure(self._choice)

    def _edges(self, purchase: Purchase) -> list[dict[str, Any]]:
        nodes = self._choice.offered.problem.nodes
        return [
            {"from": nodes[edge.source].name, "to": nodes[edge.target].name, "delay": edge.delay}
            for edge in fastest_edges(purchase.offers)
        ]

    def __repr__(self) -> str:
        lines = (f"{name:<19}{value}" for name, value in self._choice.fields())
        return "\n".join([*lines, as_table(*self._choice.table())])
