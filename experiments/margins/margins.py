"""What `zetanet margins` reports."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ...planner.analysis.margins import GainRange, LoopMargins
from ...planner.model.user_view import UserView
from ...planner.plan.records import Plan
from ..results import ChartedResult, Table
from .loop import MOST_INPUTS, NominalLoop
from .string import Amplification, amplifications

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = "min gain", "max gain", "phase (°)", "delay (steps)", "disk margin"
# A ratio above this is amplification, and not rounding.
AMPLIFIES = 1.01


class Margins(ChartedResult):
    """How much gain and delay the loop survives, from `Plan.margins`.

    They hold on the model and on perfect links. None is no bound. `to_frame` has the rows of
    `inputs`, and `plot` draws the frequency responses.

    Attributes
    ----------
    gain : tuple
        The lowest and the highest factor on all inputs together with a stable loop.
    delay : int or None
        The most whole steps that all inputs may be late.
    inputs, sensors : tuple
        Each one's `name`, `gain`, `phase` in degrees, `delay` in steps and `disk` margin, with the
        other loops closed.
    string : tuple or None
        If a signal was named, each `node`'s `peak` ratio to the one before, and its `frequency`.
    notices : sequence of str
        Warnings and remarks.
    """

    def __init__(self, plan: Plan, string: str | None = None) -> None:
        self._nominal = nominal = NominalLoop(plan)
        view = UserView(nominal.problem)
        self.gain: GainRange = nominal.gain
        self.delay: int | None = nominal.delay
        self.inputs: tuple[LoopMargins, ...] = nominal.at_inputs.one_at_a_time(view.names("u"))
        self.sensors: tuple[LoopMargins, ...] = ()
        if nominal.problem.outputs <= MOST_INPUTS:
            self.sensors = nominal.at_sensors.one_at_a_time(nominal.problem.describe_all("output"))
        self.string: tuple[Amplification, ...] | None = None
        self.notices: list[str] = [] if nominal.problem.uncertainty else nominal.warnings()
        if string is not None:
            self.string = amplifications(nominal, string)
            worst = max(self.string, key=lambda one: one.peak or 0)
            if (worst.peak or 0) > AMPLIFIES:
                self.notices.append(
                    f"The string is not stable: {string} grows by up to {worst.peak:.3g} times "
                    f"from one node to the next, at {worst.node}."
                )

    def _records(self) -> Any:
        return list(map(asdict, self.inputs))

    def _tables(self) -> list[Table]:
        problem = self._nominal.problem
        whole = [("all inputs", str(self._nominal))]
        tables = [Table(f"{problem.name}: margins on the model, with perfect links", [], whole)]
        for noun, loops in (("input", self.inputs), ("sensor", self.sensors)):
            rows = [
                [one.name, *map(_cell, (*one.gain, one.phase, one.delay, one.disk))]
                for one in loops
            ]
            title = f"Each {noun} alone, with the other loops closed"
            if rows:
                tables.append(Table(title, [noun, *HEADER], rows))
        if self.string is not None:
            header = "node", "peak ratio", f"at (rad/{'s' if problem.sampling_period else 'step'})"
            rows = [[one.node, _cell(one.peak), _cell(one.frequency)] for one in self.string]
            tables.append(Table("From the node before to each node", header, rows))
        return tables

    def _figure(self) -> "Figure":
        from ..report.frequency import frequency_figure

        return frequency_figure(self._nominal)


def _cell(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}"
