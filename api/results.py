"""What a plan's methods return."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..experiments.extras import require
from ..experiments.report.marks import FIGURE_FORMATS, FigureFormat
from ..experiments.results import ChartedResult, Result, Table
from ..experiments.run.folder import RunFolder
from ..experiments.run.summary import summary_fields, summary_title
from ..experiments.run.trace import Trace, trace_table
from ..experiments.sweep.tabulation import describe_points
from ..planner.model.user_view import UserView
from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError
from ..planner.support.listing import counted
from ..planner.support.plain import Plain
from .options import Place, one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..experiments.verify.checklist import Check


class Run(Result):
    """The signals and the summary of a run, from `Plan.simulate`, `run` or `control`.

    The signals are the arrays `t`, `x`, `u`, `w` and `y`.

    Attributes
    ----------
    status : {"done", "diverged", "failed", "interrupted"}
        How the run ended.
    message : str
        Why, unless it is done.
    steps : int
        How many steps were run.
    cost : float or None
        The measured cost. None if the loop diverged, or the true state is not known.
    model_cost : float or None
        What the same noise costs on the model, if the scenario has another `plant`.
    expected_cost : float
        The plan's expected cost, if no packet is missed.
    network_cost : float or None
        The expected cost with the network's misses, where it has any.
    max_error : float or None
        The largest difference from the inputs of a centralized simulation, as a share of the
        largest input. In a run with misses this is their effect, and no check.
    missed : int
        How many packets missed their deadline.
    folder : Path or None
        Where the run is saved, if it is.
    """

    def __init__(self, folder: RunFolder, is_saved: bool = True) -> None:
        self._folder = folder
        self._summary = summary = folder.summary()
        self._view = UserView(folder.plant.problem)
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
        """The states, with a row for each step and one more.

        There are no columns for a model given as `transfer`, or where the true state is not known.
        """
        return self._view.cut("x", self._trace.x)

    @property
    def u(self) -> Floats:
        """The inputs, with a row for each step."""
        return self._trace.u

    @property
    def w(self) -> Floats:
        """The process noise, with a row for each step."""
        return self._view.cut("w", self._trace.w)

    @property
    def y(self) -> Floats:
        """What the nodes measured at each step, with NaN where there was no reading."""
        return self._trace.y

    def summary(self) -> Plain:
        """Give the run's figures as plain data.

        Returns
        -------
        dict
            What ``zetanet run --json`` prints, with keys such as "cost_error" and "input_peaks".

        Examples
        --------
        >>> run = zetanet.plan("three-node").simulate(50)
        >>> run.summary()["steps"]
        50
        """
        return json.loads(json.dumps(asdict(self._summary))) | {
            "folder": self.folder and str(self.folder)
        }

    _as_plain = summary

    def to_frame(self) -> Any:
        """Give the signals as a table.

        Returns
        -------
        pandas.DataFrame
            x, u, w and any y, by step. Its last row has only x. A run whose true state is not known
            has only u and y, and no such row.

        Examples
        --------
        >>> run = zetanet.plan("three-node").simulate(50)
        >>> len(run.to_frame())
        51
        """
        pandas = require("pandas", "to_frame")
        columns, x, rest = trace_table(self._folder.plant.problem, self._trace)
        rest = np.pad(rest, ((0, len(x) - len(rest)), (0, 0)), constant_values=np.nan)
        return pandas.DataFrame(
            np.hstack([x, rest]),
            columns=columns,
            index=self._trace.first + np.arange(len(x)),
        ).rename_axis("step")

    def plot(self, kind: Literal["signals", "cost", "latency", "misses"] = "signals") -> "Figure":
        """Draw one of the report's charts.

        Parameters
        ----------
        kind : {"signals", "cost", "latency", "misses"}, default "signals"
            The signals over time, the running cost, the packets' latencies, or the missed packets.

        Returns
        -------
        matplotlib.figure.Figure
            A pyplot figure. In Jupyter, end the line with a semicolon to see it only once.

        Examples
        --------
        >>> run = zetanet.plan("three-node").simulate(50)
        >>> run.plot("cost").savefig("cost.png")
        """
        from ..experiments.report import canvas, runs

        one_of("plot", kind, "signals", "cost", "latency", "misses")
        with canvas.styled(in_pyplot=True):
            figure = runs.run_figure(kind, self._folder, self._trace) if self.steps else None
        if figure is None:
            raise InputError(f"This run recorded no {kind}, so there is nothing to plot.")
        return figure

    def _tables(self) -> list[Table]:
        fields = summary_fields(self._folder, self._summary)
        if self.folder:
            fields.append(("saved in", str(self.folder)))
        remarks = [] if self.status == "done" else [f"{self.status}: {self.message}"]
        return [Table(summary_title(self._summary), [], fields, remarks)]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(ChartedResult):
    """The measured and predicted costs from `Plan.sweep`.

    ``sweep["cost"]`` gives a column as an array. `to_frame` has the rows of `points`, and `plot`
    draws the cost against the swept value, with its prediction.

    Attributes
    ----------
    keys : tuple of str
        What was varied.
    points : list of dict
        The rows of sweep.csv, with the varied keys, "cost", "predicted_cost" and more.
    steps : int
        The length of each run.
    folder : Path or None
        Where the sweep is saved, if it is.
    notices : sequence of str
        Warnings and remarks.
    """

    keys: tuple[str, ...]
    points: list[Plain]
    steps: int
    folder: Path | None
    notices: tuple[str, ...]

    def __getitem__(self, column: str) -> np.ndarray:
        one_of("column", column, *self.points[0])
        kind = {"on_late": str, "tune": bool}.get(column, float)
        return np.array([point[column] for point in self.points], kind)

    def _records(self) -> Any:
        return self.points

    def _as_plain(self) -> Plain:
        return {"points": self.points, "folder": str(self.folder)}

    def _tables(self) -> list[Table]:
        title = (
            f"{counted(self.points[0]['seeds'], 'run')} of {counted(self.steps, 'step')} per point"
        )
        return [Table(title, *describe_points(list(self.keys), self.points), self.notices)]

    def _figure(self) -> "Figure":
        from ..experiments.report.sweeps import sweep_figure

        return sweep_figure(list(self.keys), self.points)


@dataclass(frozen=True)
class Verification(Result):
    """The checks of `Plan.verify`. It is true if none failed.

    Attributes
    ----------
    checks : tuple
        Each has a `name`, a `detail` in words and `ok`, which is None if it was skipped.
    """

    checks: "tuple[Check, ...]"

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return all(check.ok is not False for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok

    def _records(self) -> Any:
        return list(map(asdict, self.checks))

    def _as_plain(self) -> Plain:
        return {"ok": self.ok, "checks": self._records()}

    def _tables(self) -> list[Table]:
        return [Table("checks", [], [(c.verdict, f"{c.name}: {c.detail}") for c in self.checks])]

    def __repr__(self) -> str:
        return "\n".join(map(str, self.checks))


def open_run(folder: Place) -> Run:
    """Open a run that Python or the command line saved.

    Parameters
    ----------
    folder : path
        The run's folder.

    Returns
    -------
    Run
        Its signals and its summary.

    Examples
    --------
    >>> run = zetanet.plan("three-node").simulate(50, out="first-run")
    >>> zetanet.open_run("first-run").steps
    50
    """
    return Run(RunFolder.open(Path(folder)))


def report(folder: Place, *, figures: FigureFormat = "png") -> Path:
    """Write one self-contained HTML page, figures for papers and, for a run, CSV files.

    Parameters
    ----------
    folder : path
        A saved run, sweep or plan. The files are written into it.
    figures : {"png", "svg", "pdf"}, default "png"
        The format of the figures.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> run = zetanet.plan("three-node").simulate(50, out="first-run")
    >>> zetanet.report(run.folder).suffix
    '.html'
    """
    from ..experiments.report.writing import write_report

    return write_report(Path(folder), one_of("format", figures, *FIGURE_FORMATS))
