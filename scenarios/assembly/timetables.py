"""A signal from a labelled table, whose rows may each say from which step or time they hold."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...planner.model.size_limits import longest_signal
from ...planner.numerics.arrays import Floats, Indices
from ...planner.support.errors import InputError
from ...planner.support.listing import counted
from ..files.labelled import Labelled
from ..files.tables import TIME_HEADING, is_moment, is_number, to_number
from ..files.times import are_times_of_day, seconds_into, seconds_of
from .labels import best_header, count_matches, match, without_columns
from .layout import Axis

_STEPS = re.compile(r"(time.?)?steps?|samples?|schritte?|k", re.IGNORECASE)
_SECONDS = {
    word: seconds
    for words, seconds in {
        "ms millisecond": 1e-3,
        "s sec second": 1,
        "min minute": 60,
        "h hr hour": 3600,
        "d day": 86400,
    }.items()
    for word in words.split()
}
_UNIT_ALONE = re.compile(r"(second|minute|hour|day)s?", re.IGNORECASE)
MOST_TIME_COLUMNS = 1000
_CURE = "Head the column step, or time_s, time_min or time_h."

Remark = Callable[[str], object]


def signal_from(
    table: Labelled,
    axis: Axis,
    period: float | None,
    rest: Floats | float,
    remark: Remark | None,
    cycle: int | None = None,
) -> Any:
    """Rows of the signal. Steps before the first are at `rest`.

    So are the entries of a series that no column names, of which `remark` is told. A single vector
    has no `remark`, and may leave out none. In a `cycle` of so many steps, times count from
    midnight, and the last row holds until the first comes again.
    """
    values = table.values.reshape(len(table.values), -1)
    if table.doubt and remark and np.any(values[1:] % 1):
        raise InputError(
            f"{table.doubt}: this row could be a header or numbers. Name the columns, or write 0.0."
        )
    if table.doubt and not remark and values.size != axis.size:
        values = values[1:]
    if (entries := match(table.rows, axis) if values.shape[1] == 1 else None) is not None:
        return _placed(values.T, entries, axis, rest, remark)
    if unfilled := [name for name in table.unfilled if count_matches((name,), axis)]:
        raise InputError(f"its column {unfilled[0]} is empty. Fill it in, or remove it.")
    table = replace(table, values=values)
    if cycle and period and any(map(is_moment, table.rows)):
        seconds = np.array([seconds_into(label, round(cycle * period)) for label in table.rows])
        order = seconds.argsort()
        labels = tuple(map(str, seconds[order]))
        table = replace(table, values=values[order], rows=labels, corner="time_s")
    elif remark and are_times_of_day(table.rows, table.corner):
        remark(
            f"its first time, {table.rows[0]:.20}, counts as step 0 whenever a run begins, and its "
            "last row holds for ever. To go by the clock, write {file: ..., repeat: daily}."
        )
    table, steps = _split_off_time(table, axis, period)
    if any(not is_number(label) and count_matches((label,), axis) for label in table.rows):
        raise InputError(f"its rows name {axis.noun}. Give a row for each step instead.")
    values = table.values
    if (entries := match(best_header(table, axis), axis)) is not None:
        values = _placed(values, entries, axis, rest, remark)
    if steps is None:
        return values
    if values.shape[1] != axis.size:
        raise InputError(
            f"has {counted(values.shape[1], 'column')} beside its time, but there are {axis.size} "
            f"{axis.noun}. Give one for each, or head them with their names."
        )
    if cycle and steps[-1] > cycle:
        raise InputError("its times go on past the end of what is to `repeat`. Shorten it.")
    rows = np.vstack([values[-1] if cycle else np.full(axis.size, rest), values])
    return rows[np.searchsorted(steps, np.arange(cycle or steps[-1] + 1), side="right")]


def _placed(
    values: Floats, entries: Indices, axis: Axis, rest: Floats | float, remark: Remark | None
) -> Floats:
    if len(entries) < axis.size:
        absent = axis.shown_names[np.setdiff1d(np.arange(axis.size), entries)[0]]
        if remark is None:
            raise InputError(f"has no value for {absent}. Add one.")
        remark(
            f"has no column for {axis.size - len(entries)} of the {axis.noun}, such as {absent}. "
            f"Those {'stay at the operating point' if np.any(rest) else 'count as 0'}."
        )
    if len(values) > (most := longest_signal(axis.size)):
        raise InputError(f"has {len(values):,} rows, and the limit is {most:,}. Shorten it.")
    rows = np.full((len(values), axis.size), rest)
    rows[:, entries] = values
    return rows


def _is_time(heading: str, axis: Axis) -> bool:
    if count_matches((heading,), axis):
        return False
    if found := TIME_HEADING.fullmatch(heading):
        return seconds_per_unit(found[1] or "s") > 0
    return bool(_STEPS.fullmatch(heading) or _UNIT_ALONE.fullmatch(heading))


def seconds_per_unit(word: str) -> float:
    return _SECONDS.get(word.lower()) or _SECONDS.get(word.lower().removesuffix("s"), 0)


def _split_off_time(
    table: Labelled, axis: Axis, period: float | None
) -> tuple[Labelled, Indices | None]:
    found: list[Floats] = []
    is_dated = any(map(is_moment, table.rows)) or _is_time(table.corner, axis)
    is_numbered = all(map(is_number, table.rows))
    if is_dated and not is_numbered:
        found.append(_in_steps("seconds", np.array(seconds_of(table.rows, table.corner)), period))
    elif table.rows and is_numbered:
        numbers = np.array(list(map(to_number, table.rows)))
        if _is_time(table.corner, axis):
            found.append(_in_steps(table.corner, numbers, period))
        elif np.any(np.diff(numbers) != 1):
            raise InputError(f"its rows are labelled with numbers that could be times. {_CURE}")
    timed: list[int] = []
    width = table.values.shape[1]
    for column in reversed(range(width if width > 1 else 0)):
        if headings := [h[column] for h in table.headers if _is_time(h[column], axis)]:
            # The unit may stand in a row of its own.
            units = [u for h in table.headers if seconds_per_unit(u := h[column].strip("()[]"))]
            heading = (
                f"time_{units[0]}" if units and TIME_HEADING.fullmatch(headings[0]) else headings[0]
            )
            found.append(_in_steps(heading, table.values[:, column].astype(float), period))
            timed.append(column)
            if len(timed) > MOST_TIME_COLUMNS:
                raise InputError(f"has over {MOST_TIME_COLUMNS} columns of times. Keep one.")
    if not found:
        return table, None
    steps = found[0]
    if any(not np.array_equal(other, steps) for other in found):
        raise InputError("its columns of steps and times disagree. Keep one.")
    if not steps[-1] < (most := longest_signal(axis.size)):
        raise InputError(
            f"goes on to step {steps[-1]:,.0f}, and the limit is {most:,}. Shorten it."
        )
    return without_columns(table, timed), steps.astype(int)


def _in_steps(heading: str, numbers: Floats, period: float | None) -> Floats:
    """A change between two steps acts from the later one."""
    if not (np.all(numbers < 1e150) and numbers[0] >= 0 and np.all(np.diff(numbers) > 0)):
        raise InputError(
            f"its column {heading} must rise from row to row, from 0 or later. Sort it."
        )
    if _STEPS.fullmatch(heading) or (heading == "t" and period is None):
        if np.any(numbers % 1):
            raise InputError(f"its column {heading} holds steps that are not whole. {_CURE}")
        return numbers
    if period is None:
        raise InputError("has times, which need a sampling_period. Add one, or give steps.")
    if heading == "t" and period != 1:
        raise InputError(f"its column t could hold steps or seconds. {_CURE}")
    unit = seconds_per_unit(
        (found[1] or "s") if (found := TIME_HEADING.fullmatch(heading)) else heading
    )
    if numbers[0] > 1e9:  # Unix time, in seconds or milliseconds
        numbers, unit = numbers - numbers[0], 1e-3 if numbers[0] > 1e11 else 1
    elif found and not found[1] and (numbers[0] > 20_000 or heading.lower().startswith("date")):
        raise InputError(f"its column {heading} could hold a spreadsheet's days. {_CURE}")
    return np.ceil(numbers * unit / period - 1e-6)
