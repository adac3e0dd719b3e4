"""The tables and notices of `zetanet compare`."""

from collections.abc import Callable, Iterator

import numpy as np

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.support.plain import Cells
from ..margins.loop import describe_gains
from ..plan_on_network import describe_price
from .contenders import TUNED, TUNED_PLAN, YOURS
from .rows import Row


def notices(problem: Problem, rows: list[Row]) -> Iterator[str]:
    names = [row.name for row in rows]
    if YOURS in names and TUNED in names:
        also = f', and "{TUNED_PLAN}" the planned one' if TUNED_PLAN in names else ""
        yield f'"{TUNED}" is your controller after --tune{also}.'
    if len({row.on_late for row in rows if row.misses_packets}) > 1:
        yield (
            "A tuned controller estimates a missed packet, and the others read it as zero. "
            "--on-late gives them all one rule."
        )
    if problem.surprises:
        yield "The costs are those of the long run, at the last set point of the `plant`."
    if problem.has_limits:
        yield "The costs assume that no input is clipped. The peaks are with the limits."
    for row in rows:
        if row.loss_limit == 0 and row.perfect.is_stable and not row.misses_packets:
            yield f"{row.name}: a mode never fades, so at any loss its cost grows slowly."
        if row.reason:
            yield f"{row.name}: {row.reason}"


def cost_table(problem: Problem, rows: list[Row]) -> Cells:
    """With only the columns that say something here."""
    columns: dict[str, Callable[[Row], str]] = {"cost": lambda row: _cost(row.perfect)}
    if any(row.misses_packets for row in rows):
        columns["with misses"] = lambda row: _cost(row.lossy)
    if problem.truth:
        columns["on the model"] = lambda row: _cost(NetworkCost.exact(row.model_cost))
    if problem.Qi is not None:
        columns["with Qi"] = lambda row: describe_price(NetworkCost.exact(row.with_Qi), 5)
    if not problem.horizon:
        columns["loss limit"] = _limit
    if problem.inputs:
        entry = _busiest_input(problem, rows)
        name = UserView(problem).names("u")[entry]
        columns[f"peak {name}"] = lambda row: _peak(row, entry)
    columns["floats"] = lambda row: f"{row.floats_per_step:,}"

    absent = ["none found", *[""] * (len(columns) - 1)]
    return ["controller", *columns], [
        [row.name, *([cell(row) for cell in columns.values()] if row.plan else absent)]
        for row in rows
    ]


def robustness_table(problem: Problem, rows: list[Row]) -> Cells:
    """The margins, and the costs on the plants of `uncertainty`, of the rows that have any."""
    header = ["controller", "stable for", "steps late"]
    header += ["mean cost", "at worst"] if problem.uncertainty else []
    return header, [
        [row.name, *_margins(row), *_on_plants(row)] for row in rows if row.margins or row.uncertain
    ]


def _busiest_input(problem: Problem, rows: list[Row]) -> int:
    """Inputs may differ in their units, so the table follows one through all rows."""
    peaks = [row.input_peaks for row in rows if row.input_peaks and row.lossy.is_stable]
    return int(np.argmax(np.max(peaks, axis=0) / problem.units.u)) if peaks else 0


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
