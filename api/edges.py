"""What `Plan.edge_values` returns."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..experiments.edges import Worth
from .extras import require
from .results import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EdgeValues:
    """`edges` has a row for each edge, the most valuable first. None means no controller."""

    def __init__(self, worth: Worth) -> None:
        self._worth, ends = worth, {"source": "from", "target": "to"}
        self.cost: float = worth.cost
        self.no_messages: float | None = worth.no_messages
        self.instant: float | None = worth.instant
        self.notices: tuple[str, ...] = worth.notices
        self.edges: list[dict[str, Any]] = [
            {ends.get(key, key): value for key, value in asdict(edge).items()}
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
