"""What `Plan.compare` returns."""

from typing import TYPE_CHECKING, Any

from ..experiments.comparison.comparing import Findings
from ..planner.model.user_view import UserView
from ..planner.support.errors import InputError, suggest
from .display import html_table
from .extras import require
from .results import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """`controllers` has a row for each controller, and `comparison["yours"]` gives one by name."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.controllers: list[dict[str, Any]] = [row.as_plain() for row in findings.rows]
        self.verdict: str = findings.verdict
        self.inputs: list[str] = list(UserView(findings.problem).names("u"))
        self.steps: int = findings.steps
        self.seed: int = findings.seed
        self.notices: tuple[str, ...] = tuple(findings.notices)

    def __getitem__(self, name: str) -> dict[str, Any]:
        rows = {row["name"]: row for row in self.controllers}
        if name not in rows:
            raise InputError(f"There is no controller {name!r}. {suggest(str(name), rows)}")
        return rows[name]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each controller."""
        return require("pandas", "to_frame").DataFrame(self.controllers)

    def plot(self) -> "Figure":
        """Each controller's response to the same kick, as a pyplot figure."""
        from ..experiments.report import canvas, kicks

        with canvas.styled(in_pyplot=True):
            return kicks.kicks_figure(self._findings)

    def __repr__(self) -> str:
        return "\n".join([self._findings.title, as_table(*self._findings.table()), self.verdict])

    def _repr_html_(self) -> str:
        remarks = [self.verdict, *self.notices]
        return html_table(self._findings.title, *self._findings.table(), remarks)
