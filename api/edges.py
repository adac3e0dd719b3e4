"""What `Plan.edge_values` and `Plan.choose_edges` return."""

from typing import TYPE_CHECKING

from ..experiments.edges.budget import Choice
from ..experiments.edges.values import EdgeCosts
from .problems import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EdgeValues(EdgeCosts):
    """`edges` has a row for each edge, the most valuable first. None means no controller.

    A row's `estimated` lists those of its costs that are estimates. The frame has these rows. The
    chart shows what each edge saves, and where the network lies between no messages and instant
    ones.
    """

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import edges_figure

        return edges_figure(self)


class EdgeChoice(Choice):
    """`chosen` lists the best edges for the budget, and `problem` has only those.

    `frontier` has each set that beats all cheaper ones, and so has the frame. `search` is
    "exhaustive" or "greedy". The chart shows the least cost against the budget.
    """

    @property
    def problem(self) -> Problem:
        """To plan, or to save as a scenario."""
        return Problem._of(self._scenario())

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import budget_figure

        return budget_figure(self)
