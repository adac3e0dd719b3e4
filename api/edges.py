"""What `Plan.edge_values` and `Plan.choose_edges` return."""

from typing import TYPE_CHECKING

from ..experiments.edges.budget import Choice
from ..experiments.edges.values import EdgeCosts
from .problems import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EdgeValues(EdgeCosts):
    """What each edge is worth, from `Plan.edge_values`.

    A cost is None where no controller was found. `to_frame` has the rows of `edges`. `plot` draws
    what each edge saves, and where the network lies between no messages and instant ones.

    Attributes
    ----------
    cost : float
        The expected cost as planned.
    no_messages, instant : float or None
        The cost with no edges, and with every edge at delay 0.
    edges : list of dict
        The most valuable first, each with "from", "to", "delay", and the costs "without" it and
        with it one step "slower". A row's "estimated" lists those that are estimates.
    estimated : list of str
        Has "no_messages" if that cost is an estimate.
    notices : sequence of str
        Warnings and remarks.
    """

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import edges_figure

        return edges_figure(self)


class EdgeChoice(Choice):
    """The best edges for a budget, from `Plan.choose_edges`.

    `to_frame` has the rows of `frontier`, and `plot` draws the least cost against the budget.

    Attributes
    ----------
    chosen : list of dict
        The edges, each with "from", "to" and "delay".
    budget, price : float
        What could be spent, and what was.
    cost : float
        The expected cost with the chosen edges.
    every_offer : float or None
        The expected cost with all of the scenario's edges.
    search : {"exhaustive", "greedy"}
        After a greedy search, a better set of edges may exist.
    tried : int
        How many sets within the budget were planned.
    frontier : list of dict
        Each set that beats all cheaper ones, with its "price", "cost" and "chosen".
    notices : sequence of str
        Warnings and remarks.
    """

    @property
    def problem(self) -> Problem:
        """The problem with only the chosen edges, to plan or to save."""
        return Problem._of(self._scenario())

    def _figure(self) -> "Figure":
        from ..experiments.report.studies import budget_figure

        return budget_figure(self)
