"""A log as it was saved, and its signals at even steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError
from ..scenarios.assembly.timetables import seconds_per_unit
from ..scenarios.files.labelled import from_pandas, is_pandas
from ..scenarios.files.matrixfiles import read_cells
from ..scenarios.files.tables import TIME_HEADING, Table, cell_at, is_moment
from ..scenarios.files.times import seconds_of

FEWEST_STEPS = 50
MOST_STEPS = 2_000_000
# A hole of more than this many of a signal's usual intervals is a gap, and is not bridged.
LONGEST_HOLE = 2.5
_NO_READING = re.compile(r"|-+|nan|n/?a|null|none|unavailable|unknown|#\S+", re.IGNORECASE)
_INDEX_HEADINGS = {"": "time", "seconds": "time_s"}
_WITH_UNIT = re.compile(r"(.*?[^\d\s].*?)\s*[(\[](.*)[)\]]")


@dataclass(frozen=True, eq=False)
class Log:
    """A row for each step. An output is NaN where it has no reading."""

    name: str
    period: float
    """In seconds."""
    inputs: list[str]
    loads: list[str]
    outputs: list[str]
    units: dict[str, str]
    sources: Floats
    """The inputs and then the loads, each as its mean over the step."""
    measured: Floats
    notices: list[str]

    @property
    def source_names(self) -> list[str]:
        return self.inputs + self.loads


def read_log(
    source: Any,
    inputs: Sequence[str],
    loads: Sequence[str],
    outputs: Sequence[str],
    period: float | None,
) -> Log:
    """From a file or a DataFrame. By default the period is the usual interval between rows."""
    table = _frame_as_table(source) if is_pandas(source) else read_cells(Path(source))
    names, units = zip(*map(_name_and_unit, _header(table)), strict=True)
    places = [_place(table, names, wanted) for wanted in (*inputs, *loads, *outputs)]
    if len(set(places)) < len(places):
        raise InputError("A column is named twice. Give each as an input, an output or a load.")
    times, notices = _times(table, places, period)
    if times[0] > times[-1]:
        table = replace(table, rows=table.rows[::-1])
        times = times[::-1]
    _check_rising(table, times)
    period = period or float(f"{np.median(np.diff(times)):.3g}")
    steps = int((times[-1] - times[0]) / period + 0.5) + 1
    if not FEWEST_STEPS <= steps <= MOST_STEPS:
        raise InputError(
            f"The log has {steps:,} steps of {period:g} s, and a fit takes from {FEWEST_STEPS} to "
            f"{MOST_STEPS:,}. Give another --period, or another log."
        )
    count = len(inputs) + len(loads)
    chosen = [names[k] for k in places]
    columns = [_readings(table, k, (times - times[0]) / period, names[k]) for k in places]
    return Log(
        table.path.stem,
        period,
        chosen[: len(inputs)],
        chosen[len(inputs) : count],
        chosen[count:],
        {names[k]: units[k] for k in places if units[k]},
        np.transpose([_held(*column, steps) for column in columns[:count]]),
        np.transpose([_sampled(*column, steps) for column in columns[count:]]),
        notices,
    )


def _frame_as_table(frame: Any) -> Table:
    if frame.empty:
        raise InputError("The DataFrame is empty. Give one with a row for each reading.")
    labelled = from_pandas(frame)
    header = list(labelled.columns)
    cells = frame.astype(object).where(frame.notna(), "").map(str).to_numpy().tolist()
    # Whole numbers with no name only count the rows, such as those that a filter has left.
    if labelled.rows and (labelled.corner or frame.index.dtype.kind not in "iu"):
        header.insert(0, _INDEX_HEADINGS.get(labelled.corner, labelled.corner))
        cells = [[label, *row] for label, row in zip(labelled.rows, cells, strict=True)]
    return Table(Path("frame"), [header], list(enumerate(cells, 1)), ";")


def _header(table: Table) -> list[str]:
    """The first row that names every column. Below it may be one of units."""
    width = len(table.rows[0][1])
    full = [
        cells for cells in table.above if len(cells) >= width and sum(map(bool, cells)) >= width - 1
    ]
    if not full:
        raise InputError(f"{table.path} has no row that names its columns. Add one at the top.")
    return full[0]


def _name_and_unit(heading: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(heading)
    return (found[1], found[2]) if found else (heading, "")


def _place(table: Table, names: Sequence[str], wanted: str) -> int:
    for known in (_header(table), names, [name.casefold() for name in names]):
        for spelling in (wanted, wanted.casefold()):
            if known.count(spelling) == 1:
                return known.index(spelling)
    cause = "several columns" if wanted in names else "no column"
    choices = ", ".join(filter(None, _header(table)))
    raise InputError(f"{table.path} has {cause} {wanted!r}. Its columns are: {choices}.")


def _times(table: Table, signals: list[int], period: float | None) -> tuple[Floats, list[str]]:
    """In seconds, with any notice of a guess. A date and a time of day may have a column each."""
    header = _header(table)
    first = table.rows[0][1]
    others = [k for k in range(len(first)) if k not in signals]
    if moments := [k for k in others if is_moment(first[k])]:
        labels = zip(*([cell for _, cell in table.column(k)] for k in moments[:2]), strict=True)
        try:
            return np.array(seconds_of(list(map(" ".join, labels)), header[moments[0]])), []
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
    for k in others:
        if TIME_HEADING.fullmatch(re.sub(r"\s+", " ", header[k])):
            return _counted_times(table, k)
    if period is None:
        raise InputError(f"{table.path} has no column of times. Head one time_s, or give --period.")
    return period * np.arange(len(table.rows)), []


def _counted_times(table: Table, place: int) -> tuple[Floats, list[str]]:
    """Their unit stands in their heading, or in a row below it."""
    headings = [cell_at(cells, place) for cells in table.above[table.above.index(_header(table)) :]]
    _, *unit = re.findall(r"[^\W_]+", " ".join(headings))
    times = np.array(table.numbers(table.column(place)))
    cure = "time_s, time_min or time_h"
    if unit and unit != ["stamp"]:
        if not (seconds := seconds_per_unit(unit[-1])):
            raise InputError(f"{table.path}: {unit[-1]!r} is no unit of time. Write {cure}.")
        return seconds * times, []
    if 20_000 < times.min() < 80_000 and np.median(np.abs(np.diff(times))) < 1:
        raise InputError(
            f"{table.path}: the times look like a spreadsheet's count of days. Format them as "
            f"dates, or head the column time_d, {cure}."
        )
    return times, [f"The times have no unit, and are read as seconds. Head the column {cure}."]


def _check_rising(table: Table, times: Floats) -> None:
    if len(back := np.flatnonzero(np.diff(times) < 0)) or not np.median(np.diff(times)) > 0:
        line = table.rows[back[0] + 1 if len(back) else 0][0]
        raise table.error(line, "the times must rise from row to row. Sort them, or use UTC.")


def _readings(table: Table, place: int, times: Floats, name: str) -> tuple[Floats, Floats]:
    """The times in steps, and the values, of the cells that are not empty."""
    cells = table.column(place)
    is_read = np.array([not _NO_READING.fullmatch(cell) for _, cell in cells])
    if is_read.sum() < 2:
        raise InputError(f"{table.path}: the column {name!r} is empty. Choose another.")
    return times[is_read], np.array(table.numbers([cells[k] for k in np.flatnonzero(is_read)]))


def _held(times: Floats, values: Floats, steps: int) -> Floats:
    """Each value holds until the next, so a step gets their mean."""
    ends = np.r_[0, times[1:], max(times[-1], steps) + 1]
    area = np.r_[0, np.cumsum((values - values[0]) * np.diff(ends))]
    return values[0] + np.diff(np.interp(np.arange(steps + 1), ends, area))


def _sampled(times: Floats, values: Floats, steps: int) -> Floats:
    """Between neighbouring readings, and NaN in a gap."""
    grid = np.arange(steps)
    after = times.searchsorted(grid).clip(1, len(times) - 1)
    is_near = np.minimum(np.abs(times[after] - grid), np.abs(grid - times[after - 1])) < 0.5
    is_bridged = times[after] - times[after - 1] <= LONGEST_HOLE * np.median(np.diff(times))
    return np.where(is_near | is_bridged, np.interp(grid, times, values), np.nan)
