"""Times and shares as people write them: 20ms, 0.5 s, 10%."""

import re

from ..planner.model import AUTO

_SECONDS = {
    "": 1.0,
    "s": 1.0,
    "ms": 1e3,
    "us": 1e6,
    "µs": 1e6,
    "μs": 1e6,
    "min": 1 / 60,
    "h": 1 / 3600,
}
_HERTZ = {"hz": 1.0, "khz": 1e3}
_QUANTITY = re.compile(r"\s*+((?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?)\s*+(\S*+)\s*+")
LONGEST_TIME = 86_400.0


def _quantity(value: object) -> tuple[float, str]:
    """The number and its unit. What is no quantity has a unit that nothing takes."""
    match = _QUANTITY.fullmatch(str(value))
    return (float(match[1]), match[2]) if match else (0.0, "?")


def parse_time(value: object, longest: float = LONGEST_TIME) -> float:
    """Seconds. A number without a unit is seconds already."""
    number, unit = _quantity(value)
    if unit not in _SECONDS:
        raise ValueError(f"{value!r} is no length of time. Write one such as 20ms, 1.5s or 5min")
    seconds = number / _SECONDS[unit]
    if seconds > longest:
        raise ValueError(f"{value!r} is more than a day. Check the unit")
    return seconds


def seconds_in(unit: object) -> float:
    if str(unit or "") not in _SECONDS:
        raise ValueError(f"{unit!r:.40} is no unit of time. Write us, ms, s, min or h")
    return 1 / _SECONDS[str(unit or "")]


def with_unit(value: object, unit: object) -> object:
    """A bare number gets the scenario's `time_unit`, if that has one."""
    match = _QUANTITY.fullmatch(str(value))
    return f"{match[1]}{unit}" if unit and match and not match[2] else value


def parse_period(value: object) -> float:
    """Seconds, also from a rate such as 10Hz."""
    number, unit = _quantity(value)
    rate = number * _HERTZ.get(unit.lower(), 0)
    seconds = parse_time(1 / rate if rate > 0 else value)
    if seconds < 1e-6:
        raise ValueError(f"{value!r} is too short. Write 1us or more")
    return seconds


def parse_share(value: object) -> float:
    number, unit = _quantity(value)
    if unit in ("", "%") and (share := number / (100 if unit else 1)) <= 1:
        return share
    raise ValueError(f"{value!r} is no share from 0 to 1. Write one such as 0.1 or 10%")


def format_time(seconds: float) -> str:
    if seconds > 9999:
        return f"{round(seconds / 3600, 2):,g} h"
    return f"{seconds:.4g} s" if seconds >= 1 else f"{1e3 * seconds:.4g} ms"


def parse_radius(value: object) -> int | None:
    """None for no limit."""
    text = str(value).lower().removesuffix(".0")
    if text in ("auto", "none"):
        return AUTO if text == "auto" else None
    if not (text.isascii() and text.isdecimal() and len(text) < 7):
        raise ValueError(
            f"{value!r:.40} is no radius. Write a number of steps from 0, auto or none"
        )
    return int(text)
