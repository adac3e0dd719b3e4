"""What `Plan.edge_values` and `Plan.choose_edges` return."""

from ..experiments.edges.budget import Choice
from ..experiments.edges.values import EdgeValues as EdgeValues
from .problems import Problem


class EdgeChoice(Choice):
    """`chosen` lists the best edges for the budget, and `problem` has only those.

    `frontier` has each set that beats all cheaper ones, and so has the frame. `search` is
    "exhaustive" or "greedy". The chart shows the least cost against the budget.
    """

    @property
    def problem(self) -> Problem:
        """To plan, or to save as a scenario."""
        return Problem._of(self._scenario())
