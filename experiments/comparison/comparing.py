"""What `zetanet compare` finds, and its table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.support.progress import tracked
from ..margins.loop import describe_gains
from ..plan_on_network import describe_price
from .contenders import TUNED, TUNED_PLAN, YOURS, Contender
from .rows import Row, assess


@dataclass(frozen=True, eq=False)
class Assessment:
    problem: Problem
    contenders: tuple[Contender, ...]
    rows: tuple[Row, ...]
    steps: int
    seed: int

    @property
    def title(self) -> str:
        problem = self.problem
        unit = f"over {problem.horizon} steps" if problem.horizon else "per step"
        where = ", on the scenario's plant" if problem.truth else ""
        return f"{problem.name}: expected costs {unit}{where}"

    def notices(self) -> Iterator[str]:
        names = [row.name for row in self.rows]
        if YOURS in names and TUNED in names:
            also = f', and "{TUNED_PLAN}" the planned one' if TUNED_PLAN in names else ""
            yield f'"{TUNED}" is your controller after --tune{also}.'
        if len({row.on_late for row in self.rows if row.misses_packets}) > 1:
            yield (
                "A tuned controller estimates a missed packet, and the others read it as zero. "
                "--on-late gives them all one rule."
            )
        if self.problem.surprises:
            yield "The costs are those of the long run, at the last set point of the `plant`."
        if self.problem.has_limits:
            yield "The costs assume that no input is clipped. The peaks are with the limits."
        for row in self.rows:
            if row.loss_limit == 0 and row.perfect.is_stable and not row.misses_packets:
                yield f"{row.name}: a mode never fades, so at any loss its cost grows slowly."
            if row.reason:
                yield f"{row.name}: {row.reason}"

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header and its rows, with only the columns that say something here."""
        problem = self.problem
        columns: dict[str, Callable[[Row], str]] = {"cost": lambda row: _cost(row.perfect)}
        if any(row.misses_packets for row in self.rows):
            columns["with misses"] = lambda row: _cost(row.lossy)
        if problem.truth:
            columns["on the model"] = lambda row: _cost(NetworkCost.exact(row.model_cost))
        if problem.Qi is not None:
            columns["with Qi"] = lambda row: describe_price(NetworkCost.exact(row.with_Qi), 5)
        if not problem.horizon:
            columns["loss limit"] = _limit
        if problem.inputs:
            entry = self._busiest_input()
            name = UserView(problem).names("u")[entry]
            columns[f"peak {name}"] = lambda row: _peak(row, entry)
        columns["floats"] = lambda row: f"{row.floats_per_step:,}"

        def cells(row: Row) -> list[str]:
            if row.has_controller:
                return [describe(row) for describe in columns.values()]
            return ["none found", *[""] * (len(columns) - 1)]

        return ["controller", *columns], [[row.name, *cells(row)] for row in self.rows]

    def robustness_table(self) -> tuple[list[str], list[list[str]]]:
        """The margins, and the costs on the plants of `uncertainty`, of the rows that have any."""
        header = ["controller", "stable for", "steps late"]
        header += ["mean cost", "at worst"] if self.problem.uncertainty else []
        return header, [
            [row.name, *_margins(row), *_on_plants(row)]
            for row in self.rows
            if row.margins or row.uncertain
        ]

    def _busiest_input(self) -> int:
        """Inputs may differ in their units, so the table follows one through all rows."""
        peaks = [row.input_peaks for row in self.rows if row.input_peaks and row.lossy.is_stable]
        return int(np.argmax(np.max(peaks, axis=0) / self.problem.units.u)) if peaks else 0


def compare(problem: Problem, entered: Sequence[Contender], steps: int, seed: int) -> Assessment:
    rows = [assess(one, steps, seed) for one in tracked("comparing", entered, len(entered))]
    return Assessment(problem, tuple(entered), tuple(rows), steps, seed)


def _cost(price: NetworkCost) -> str:
    return "unstable" if price.is_stable is False else describe_price(price, 5)


def _margins(row: Row) -> list[str]:
    if row.margins is None:
        return ["", ""]
    late = row.margins["delay"]
    return [describe_gains(row.margins["gain"]), "any" if late is None else str(late)]


def _on_plants(row: Row) -> list[str]:
    found = row.uncertain
    if found and found["unstable"]:
        return ["unstable", "unstable"]
    return [f"{found[key]:.5g}" for key in ("mean_cost", "worst_cost")] if found else []


def _limit(row: Row) -> str:
    if not row.loss_limit_known:
        return "not known"
    return "none" if row.loss_limit is None else f"{100 * row.loss_limit:.3g}%"


def _peak(row: Row, entry: int) -> str:
    return "diverges" if row.input_peaks is None else f"{row.input_peaks[entry]:.3g}"
