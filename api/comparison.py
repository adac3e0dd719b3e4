"""What `Plan.compare` returns."""

from typing import TYPE_CHECKING, Any

from ..experiments.comparison.comparing import (
    cost_table,
    notices,
    robustness_table,
    run_table,
    step_table,
)
from ..experiments.comparison.kick import Kick
from ..experiments.comparison.rows import Row
from ..experiments.comparison.step_responses import LONGEST_RESPONSE
from ..experiments.comparison.verdict import verdict
from ..experiments.results import ChartedResult, Table
from ..planner.model.problem import Problem
from ..planner.model.user_view import UserView
from ..planner.overview import cost_unit
from ..planner.support.plain import Plain
from .options import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(ChartedResult):
    """Controllers side by side, from `Plan.compare`.

    ``comparison["yours"]`` gives one row by name. `to_frame` has all rows, and `plot` draws each
    controller's response to the same disturbance.

    Attributes
    ----------
    verdict : str
        One sentence on which controller is best.
    controllers : list of dict
        A row for each, with its "name", "cost", "network_cost", "loss_limit", "margins",
        "input_peaks", "rms_errors", "step_responses" and more.
    inputs, outputs : list of str
        The signals' names, in the order of a row's lists.
    steps, seed : int
        Those of the run that gave the peaks and RMS values.
    notices : sequence of str
        Warnings and remarks.
    """

    def __init__(
        self, problem: Problem, rows: list[Row], steps: int, seed: int, kick: Kick | None = None
    ) -> None:
        self._problem, self._rows, self._kick = problem, rows, kick
        self.controllers = [row.as_plain() for row in rows]
        self.verdict: str = verdict(problem, rows)
        view = UserView(problem)
        self.inputs = view.names("u")
        self.outputs = view.names(view.measured)
        self.steps: int = steps
        self.seed: int = seed
        self.notices = tuple(notices(problem, rows))

    def __getitem__(self, name: str) -> Plain:
        rows = {row["name"]: row for row in self.controllers}
        return rows[one_of("controller", name, *rows)]

    def _records(self) -> Any:
        return self.controllers

    def _tables(self) -> list[Table]:
        problem = self._problem
        remarks = [self.verdict, *self.notices]
        where = ", on the scenario's plant" if problem.truth else ""
        title = f"{problem.name}: expected costs {cost_unit(problem)}{where}"
        summed = min(self.steps, LONGEST_RESPONSE)
        stepped = f"After a step of 1, with no noise. IAE adds up the errors of {summed:,} steps"
        tables = [
            Table(title, *cost_table(problem, self._rows), remarks),
            Table(f"In a run of {self.steps:,} steps", *run_table(problem, self._rows)),
            Table(stepped, *step_table(problem, self._rows)),
            Table("If the model is wrong", *robustness_table(problem, self._rows)),
        ]
        return [table for table in tables if table.rows]

    def _figure(self) -> "Figure":
        from ..experiments.report.kicks import kicks_figure

        return kicks_figure(self._problem, self._rows, self._kick)

    def __repr__(self) -> str:
        return f"{self.verdict}\n\n{super().__repr__()}"
