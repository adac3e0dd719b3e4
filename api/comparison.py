"""What `Plan.compare` returns."""

from typing import TYPE_CHECKING, Any

from ..experiments.comparison.comparing import Assessment
from ..experiments.comparison.verdict import verdict
from ..experiments.results import ChartedResult, Table
from ..planner.model.user_view import UserView
from ..planner.support.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(ChartedResult):
    """`controllers` has a row for each controller, and `comparison["yours"]` gives one by name.

    The frame has these rows. The chart shows each controller's response to the same kick.
    """

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self.controllers: list[dict[str, Any]] = [row.as_plain() for row in assessment.rows]
        self.verdict: str = verdict(assessment.problem, assessment.rows)
        self.inputs: list[str] = list(UserView(assessment.problem).names("u"))
        self.steps: int = assessment.steps
        self.seed: int = assessment.seed
        self.notices: tuple[str, ...] = tuple(assessment.notices())

    def __getitem__(self, name: str) -> dict[str, Any]:
        rows = {row["name"]: row for row in self.controllers}
        if name not in rows:
            raise InputError(f"There is no controller {name!r}. {suggest(str(name), rows)}")
        return rows[name]

    def _records(self) -> Any:
        return self.controllers

    def _tables(self) -> list[Table]:
        remarks = [self.verdict, *self.notices]
        header, rows = self._assessment.robustness_table()
        costs = Table(self._assessment.title, *self._assessment.table(), remarks)
        return [costs, Table("If the model is wrong", header, rows)] if rows else [costs]

    def _figure(self) -> "Figure":
        from ..experiments.report.kicks import kicks_figure

        return kicks_figure(self._assessment)

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.verdict}"
