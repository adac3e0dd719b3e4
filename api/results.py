"""What a plan's methods return."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..experiments.report.marks import FIGURE_FORMATS, FigureFormat
from ..experiments.run.folder import RunFolder
from ..experiments.run.summary import summary_fields, summary_title
from ..experiments.run.trace import Trace, trace_table
from ..experiments.sweep.tabulation import describe_points
from ..planner.model.user_view import UserView
from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError, suggest
from .display import html_table
from .extras import require
from .options import Place, one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..experiments.verify.checklist import Check


class Run:
    """A run's trace and summary. `folder` is None unless it was saved."""

    def __init__(self, folder: RunFolder, is_saved: bool = True) -> None:
        self._folder, self._summary = folder, folder.summary()
        summary = self._summary
        self._sight = UserView(folder.plant.problem)
        self.folder: Path | None = folder.path if is_saved and folder.has_trace else None
        self.status: Literal["done", "diverged", "failed", "interrupted"] = summary.status
        self.message: str = summary.message
        self.steps: int = summary.steps
        self.cost: float | None = summary.cost
        self.model_cost: float | None = summary.model_cost
        self.expected_cost: float = folder.in_force.expected_cost
        self.network_cost: float | None = summary.network_cost
        self.max_error: float | None = summary.max_error
        self.missed: int = summary.missed
        if not is_saved and folder.has_trace:
            self._trace = folder.trace()

    @cached_property
    def _trace(self) -> Trace:
        return self._folder.trace()

    @property
    def t(self) -> Floats:
        """The time of each row of x: in seconds where there is a period, and otherwise the step."""
        return (self._folder.period or 1.0) * (self._trace.first + np.arange(len(self.x)))

    @property
    def x(self) -> Floats:
        """One row for each step, and one more. A model given as `transfer` has no columns.

        Nor has a run without a true state, here or in `w`.
        """
        return self._sight.cut("x", self._trace.x)

    @property
    def u(self) -> Floats:
        return self._trace.u

    @property
    def w(self) -> Floats:
        return self._sight.cut("w", self._trace.w)

    @property
    def y(self) -> Floats:
        """What the nodes measured at each step, with NaN where there was no reading."""
        return self._trace.y

    def summary(self) -> dict[str, Any]:
        """What `zetanet run --json` prints."""
        return json.loads(json.dumps(asdict(self._summary))) | {
            "folder": self.folder and str(self.folder)
        }

    def to_frame(self) -> Any:
        """A pandas DataFrame of x, u, w and any y by step. Its last row has only x.

        A run without a true state has only u and y, and no such row.
        """
        pandas, problem = require("pandas", "to_frame"), self._folder.plant.problem
        columns, x, rest = trace_table(problem, self._trace)
        rest = np.pad(rest, ((0, len(x) - len(rest)), (0, 0)), constant_values=np.nan)
        return pandas.DataFrame(
            np.hstack([x, rest]),
            columns=columns,
            index=self._trace.first + np.arange(len(x)),
        ).rename_axis("step")

    def plot(self, kind: Literal["signals", "cost", "latency", "misses"] = "signals") -> "Figure":
        """One of the report's charts, as a pyplot figure."""
        from ..experiments.report import canvas, runs

        one_of("plot", kind, "signals", "cost", "latency", "misses")
        with canvas.styled(in_pyplot=True):
            figure = runs.run_figure(kind, self._folder, self._trace) if self.steps else None
        if figure is None:
            raise InputError(f"This run recorded no {kind}, so there is nothing to plot.")
        return figure

    def _fields(self) -> list[tuple[str, str]]:
        fields = summary_fields(self._folder, self._summary)
        if self.folder:
            fields.append(("saved in", str(self.folder)))
        return fields

    def __repr__(self) -> str:
        lines = (f"  {name:<19}{value}" for name, value in self._fields())
        return "\n".join([summary_title(self._summary), *lines])

    def _repr_html_(self) -> str:
        remarks = [] if self.status == "done" else [f"{self.status}: {self.message}"]
        return html_table(summary_title(self._summary), [], self._fields(), remarks)


@dataclass(frozen=True, eq=False)
class Sweep:
    """`points` holds the rows of sweep.csv, and `sweep["cost"]` gives a column as an array."""

    keys: tuple[str, ...]
    points: list[dict[str, Any]]
    steps: int
    folder: Path | None
    notices: tuple[str, ...]

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.points[0]:
            raise InputError(
                f"There is no column {column!r}. {suggest(str(column), self.points[0])}"
            )
        kind = {"on_late": str, "tune": bool}.get(column, float)
        return np.array([point[column] for point in self.points], kind)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point."""
        return require("pandas", "to_frame").DataFrame(self.points)

    def plot(self) -> "Figure":
        """The cost against the swept value, with its prediction, as a pyplot figure."""
        from ..experiments.report import canvas, sweeps

        with canvas.styled(in_pyplot=True):
            return sweeps.sweep_figure(list(self.keys), self.points)

    def __repr__(self) -> str:
        return as_table(*describe_points(list(self.keys), self.points))

    def _repr_html_(self) -> str:
        title = f"{self.points[0]['seeds']} seeds of {self.steps:,} steps at each point"
        return html_table(title, *describe_points(list(self.keys), self.points), self.notices)


def as_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [list(map(str, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


@dataclass(frozen=True)
class Verification:
    """Each check has a `name`, a `detail` and `ok`, which is None if it was skipped."""

    checks: "tuple[Check, ...]"

    @property
    def ok(self) -> bool:
        return all(check.ok is not False for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each check."""
        return require("pandas", "to_frame").DataFrame([asdict(check) for check in self.checks])

    def __repr__(self) -> str:
        return "\n".join(map(str, self.checks))


def open_run(folder: Place) -> Run:
    """A run that was saved, by Python or by the command line."""
    return Run(RunFolder.open(Path(folder)))


def report(folder: Place, *, figures: FigureFormat = "png") -> Path:
    """Write the page, figures and CSV files of a saved run, sweep or plan. Returns the page."""
    from ..experiments.report.writing import write_report

    return write_report(Path(folder), one_of("format", figures, *FIGURE_FORMATS))
