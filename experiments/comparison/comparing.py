"""The tables and notices of `zetanet compare`."""

from collections.abc import Callable, Iterator

import numpy as np

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.support.plain import Cells
from ..margins.loop import describe_gains
from ..plan_on_network import describe_price
from .rows import Row
from .step_responses import MOST_OF_A_KIND, controlled_outputs
from .verdict import caveats, steady_floor


def notices(problem: Problem, rows: list[Row]) -> Iterator[str]:
    yield from (f"{caveat[0].upper()}{caveat[1:]}." for caveat in caveats(problem, rows)[1:])
    shows_setpoints = any("setpoint" in step for row in rows for step in row.step_responses or ())
    if not problem.has_feedforward:
        yield "Yours acts on the error from the set point, and gets nothing from the planner."
    elif problem.controller and (
        problem.has_signals or problem.has_changing_setpoints or shows_setpoints
    ):
        yield (
            "Yours gets the planner's feedforward, so it follows a set point as the planned one "
            "does. To see it as it is today, add `feedforward: false` to its `controller`."
        )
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
            yield f"{row.label}: a mode never fades, so at any loss its cost grows slowly."
        if row.reason:
            yield f"{row.label}: {row.reason}"


def cost_table(problem: Problem, rows: list[Row]) -> Cells:
    """With only the columns that say something here."""
    columns: dict[str, Callable[[Row], str]] = {"cost": lambda row: _cost(row.perfect)}
    if steady_floor(rows):
        columns["steady part"] = lambda row: _figure(row.steady_cost, 5)
    if any(row.misses_packets for row in rows):
        columns["with misses"] = lambda row: _cost(row.lossy)
    if problem.truth:
        columns["on the model"] = lambda row: _cost(NetworkCost.exact(row.model_cost))
    if problem.Qi is not None:
        columns["with Qi"] = lambda row: describe_price(NetworkCost.exact(row.with_Qi))
    if not problem.horizon:
        columns["loss limit"] = _limit
    if problem.inputs:
        entry = _busiest_input(problem, rows)
        name = UserView(problem).names("u")[entry]
        columns[f"peak {name}"] = lambda row: _peak(row, entry)
    columns["numbers sent"] = lambda row: f"{row.floats_per_step:,}"

    absent = ["none found", *[""] * (len(columns) - 1)]
    return ["controller", *columns], [
        [row.label, *([cell(row) for cell in columns.values()] if row.plan else absent)]
        for row in rows
    ]


def run_table(problem: Problem, rows: list[Row]) -> Cells:
    view = UserView(problem)
    rows = [row for row in rows if row.rms_errors is not None]
    kinds = (
        ("RMS error", "rms_errors", view.measured, controlled_outputs(problem)),
        ("RMS move", "rms_moves", "u", range(problem.inputs)),
    )
    return ["", *(row.label for row in rows)], [
        [f"{kind} of {view.names(letter)[k]}", *(_figure(getattr(row, key)[k]) for row in rows)]
        for kind, key, letter, entries in kinds
        for k in entries[:MOST_OF_A_KIND]
        if rows
    ]


def step_table(problem: Problem, rows: list[Row]) -> Cells:
    """Of a set point's own output, and of the controlled one that a load moves furthest."""
    view = UserView(problem)
    rows = [row for row in rows if row.step_responses]
    names, controlled, lines = view.names(view.measured), controlled_outputs(problem), []
    for steps in zip(*(row.step_responses or () for row in rows), strict=True):
        if "setpoint" in steps[0]:
            k = names.index(steps[0]["setpoint"])
            cause = "its set point"
        elif len(controlled):
            moved = np.array(steps[0]["peak"]) / problem.units.y
            k = controlled[moved[controlled].argmax()]
            cause = f"load {steps[0]['load']}"
        else:
            continue
        for key, kind in (("iae", "IAE"), ("peak", "peak")):
            lines.append(
                [f"{kind} of {names[k]}, {cause}", *(_figure(one[key][k]) for one in steps)]
            )
    return ["", *(row.label for row in rows)], lines


def _figure(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def robustness_table(problem: Problem, rows: list[Row]) -> Cells:
    """The margins, and the costs on the plants of `uncertainty`, of the rows that have any."""
    header = ["controller", "stable for", "steps late"]
    header += ["mean cost", "at worst"] if problem.uncertainty else []
    return header, [
        [row.label, *_margins(row), *_on_plants(row)]
        for row in rows
        if row.margins or row.uncertain
    ]


def _busiest_input(problem: Problem, rows: list[Row]) -> int:
    """Inputs may differ in their units, so the table follows one through all rows."""
    peaks = [row.input_peaks for row in rows if row.input_peaks and row.lossy.is_stable]
    return int(np.argmax(np.max(peaks, axis=0) / problem.units.u)) if peaks else 0


def _cost(price: NetworkCost) -> str:
    return "unstable" if price.is_stable is False else describe_price(price)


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
