"""A column of dates, times of day or durations, as seconds from step 0."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from ...planner.support.errors import InputError

_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:,? ++|T|$)", re.ASCII)
_HALF_DAY = re.compile(r"(\d\d?)((?::[\d:.]++)?) ?([AP])\.?M\.?", re.ASCII | re.IGNORECASE)
_DURATION = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?", re.ASCII
)
_DURATION_HEADING = re.compile(r"elapsed|duration|dauer", re.IGNORECASE)
_WEEKDAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_DAY = timedelta(days=1)
# Excel counts days from here, so its clock goes on into January 1900 after midnight.
_DAY_ZERO = date(1899, 12, 31)
_CURE = "Write them as 2026-01-31 08:00, or give seconds under the heading time_s."


def seconds_of(labels: Sequence[str], heading: str) -> list[float]:
    """A duration counts from step 0. Of dates and times of day, the first is step 0."""
    labels = [" ".join(label.split()) for label in labels]
    durations = [found for found in map(_DURATION.fullmatch, labels) if found]
    is_duration = _DURATION_HEADING.search(heading) or any(found[1] for found in durations)
    if is_duration and len(durations) == len(labels):
        return list(map(_length, durations))
    readings = []
    for order in _orders(labels):
        try:
            moments = _moments(labels, order)
            readings.append([(moment - moments[0]).total_seconds() for moment in moments])
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError):
            continue
    if not readings:
        raise InputError(
            f"its times, such as {labels[-1]!r:.40}, are not all in one clear form. {_CURE}"
        )
    rising = [one for one in readings if all(a < b for a, b in pairwise(one))]
    if any(one != rising[0] for one in rising):
        raise InputError(
            f"its dates, such as {labels[-1]!r:.40}, do not tell the order of day and month. "
            f"{_CURE}"
        )
    return (rising or readings)[0]


def are_times_of_day(labels: Sequence[str], heading: str) -> bool:
    return bool(labels) and all(map(_is_clock, labels)) and not _DURATION_HEADING.search(heading)


def _is_clock(label: str) -> bool:
    return ":" in label[:3] or bool(_HALF_DAY.fullmatch(label))


def seconds_into(label: str, cycle: int) -> float:
    """Since midnight in a `cycle` of a day's seconds, and since Monday's in that of a week's."""
    is_weekly = cycle > _DAY.total_seconds()
    day, _, clock = label.partition(" ") if is_weekly else ("mon", "", label)
    clock = clock.strip()
    with suppress(ValueError):
        if _is_clock(clock):
            since_midnight = _at(_DAY_ZERO, clock) - _at(_DAY_ZERO, "00:00")
            return (
                _WEEKDAYS.index(day[:3].lower()) * _DAY + since_midnight
            ).total_seconds() % cycle
    form = (
        "a weekday and a time, such as Mon 06:30" if is_weekly else "a time of day, such as 06:30"
    )
    raise InputError(f"under this `repeat` each row needs {form}, but one has {label!r:.40}.")


def _length(duration: re.Match[str]) -> float:
    days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in duration.groups("0"))
    return 86400 * days + 3600 * hours + 60 * minutes + seconds


def _orders(labels: Sequence[str]) -> list[str]:
    """Where year, month and day could stand in the dates that do not begin with a whole year."""
    dates = [found for found in map(_DATE.match, labels) if found and len(found[1]) < 4]
    if all(found[2] == "." and int(found[3]) <= 12 for found in dates):
        return ["dmy"]
    return ["dmy", "mdy", "ymd"]


def _moments(labels: Sequence[str], order: str) -> list[datetime]:
    moments = [_moment(label, order) for label in labels]
    is_clock = list(map(_is_clock, labels))
    if all(is_clock):
        return _across_midnight(moments, labels)
    if any(is_clock) and max(moments).year > 1900:
        raise ValueError("only some times have a date")
    return moments


def _across_midnight(clocks: list[datetime], labels: Sequence[str]) -> list[datetime]:
    """The clock may go back where that is a step forward of up to 12 hours."""
    moments = clocks[:1]
    for (before, clock), label in zip(pairwise(clocks), labels[1:], strict=True):
        gap = clock - before
        if -_DAY / 2 < gap < timedelta(0):
            raise InputError(
                f"its times must rise from row to row, but go back at {label!r:.40}. Sort them, "
                "or add dates if that is the next day."
            )
        if gap < timedelta(0):
            gap %= _DAY
        moments.append(moments[-1] + gap)
    return moments


def _moment(text: str, order: str) -> datetime:
    if found := _DATE.match(text):
        # A workbook's date has a midnight of its own, before the time from the next column.
        clock = text[found.end() :].removeprefix("00:00:00 ")
        return _at(_date(found, order), clock or "00:00")
    if _is_clock(text):
        return _at(_DAY_ZERO, text)
    return datetime.fromisoformat(text)


def _date(found: re.Match[str], order: str) -> date:
    parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError("no year")
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    return date(year, int(parts["m"]), int(parts["d"]))


def _at(day: date, clock: str) -> datetime:
    if clock in ("24:00", "24:00:00"):
        return datetime.combine(day + _DAY, time())
    if found := _HALF_DAY.fullmatch(clock):
        if int(found[1]) > 12:
            raise ValueError("no hour of half a day")
        hour = int(found[1]) % 12 + (12 if found[3] in "Pp" else 0)
        clock = f"{hour:02}{found[2]}"
    if re.match(r"\d\d?:\d\d[.,]", clock):
        raise ValueError("minutes and seconds, which Python would read as hours and minutes")
    return datetime.combine(day, time.fromisoformat(re.sub(r"(?<![\d:])(\d):", r"0\1:", clock)))
