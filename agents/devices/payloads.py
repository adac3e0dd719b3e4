"""Numbers in the payloads of devices: bare, or in a field of a JSON object."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from ...planner.numerics.arrays import by_key

MAX_PAYLOAD = 2**18
# No device means a number this large, and a product of a few would overflow.
LARGEST = 1e30
# A unit is dropped, so none comes in two sizes: a meter may go from 900 W to 1.2 kW.
_NUMBER = re.compile(
    r" *([+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eE][+-]?\d+)?)"
    r"(?:[ \xa0\u202f]?(?:[°º] ?[CF]?|[℃℉%CFVAW]|% ?RH|hPa|bar|ppm|lx|rpm|Hz)| K)? *",
    re.ASCII,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# As seconds, a time since 1970 would reach this in the year 5138. As milliseconds it did in 1973.
_MILLISECONDS_FROM = 1e11
_ABSENT = object()

Fields = dict[tuple[str, ...], float | str]
"""Numbers, or texts of JSON, by their paths in a JSON object. The empty path is a bare one."""


class NoNumber(ValueError):
    """The device has no value. The text is what it said instead, and is safe to print."""


def read_number(
    payload: bytes, field: tuple[str, ...], words: Mapping[str, float] | None = None
) -> float | None:
    """None for a message about something else: a JSON object that lacks the field.

    `words` has the values of some texts, in lower case.
    """
    if len(payload) > MAX_PAYLOAD:
        raise NoNumber(f"{len(payload):,} bytes")
    text = payload.decode("utf-8-sig", errors="replace").strip()
    try:
        # Numbers stay text, so that all are read in one way, in quotes or not.
        value = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        value = text
    if field:
        if not isinstance(value, dict | list):
            raise NoNumber(f"{text[:60]!r}, which is no JSON object")
        value = _find(value, field)
    if value is _ABSENT:
        return None
    if isinstance(value, dict | list):
        raise NoNumber("several values in JSON, of which `field` must name one")
    if words and (word := str(value).lower()) in words:
        return words[word]
    if not isinstance(value, str):
        raise NoNumber(json.dumps(value))
    return _as_number(value)


def _as_number(text: str) -> float:
    found = len(text) <= 400 and _NUMBER.fullmatch(text)
    if not found or abs(number := float(found[1].replace(",", "."))) > LARGEST:
        raise NoNumber(repr(text[:60]))
    if _THOUSANDS.fullmatch(found[1]):
        raise NoNumber(f"{text[:60]!r}, whose comma may mark decimals or thousands")
    return number


def read_last_seen(payload: bytes) -> float | None:
    """When the gateway last heard the device, in seconds since 1970, if the payload says so."""
    with suppress(ValueError, TypeError, LookupError, OverflowError, OSError, RecursionError):
        seen = json.loads(payload, parse_constant=str)["last_seen"]
        if isinstance(seen, str):
            return datetime.fromisoformat(seen).timestamp()
        return seen / (1000 if seen > _MILLISECONDS_FROM else 1)
    return None


def _find(value: Any, field: tuple[str, ...]) -> Any:
    """A key may hold dots itself, as Tasmota's PM2.5 does. An index may be in brackets."""
    if not field:
        return value
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    for length in range(1, len(field) + 1) if isinstance(value, dict) else ():
        key = ".".join(field[:length])
        if key in value and (found := _find(value[key], field[length:])) is not _ABSENT:
            return found
    if indexed := re.fullmatch(r"(.*?)\[(\d+)](.*)", field[0]):
        return _find(value, (*filter(None, indexed.groups()), *field[1:]))
    return _ABSENT


def write_values(values: Fields) -> bytes:
    """The payload that has each value in its field. A bare text has no quotes."""
    text = _as_text(values)
    return (json.loads(text) if text.startswith('"') else text).encode()


def _as_text(values: Fields) -> str:
    if isinstance(value := values.get(()), str):
        return value
    if value is not None:
        # No exponent, since a device that reads whole numbers would take 5e-05 for 5.
        return np.format_float_positional(value + 0.0, 10, fractional=False, trim="-")
    inner = by_key((field[0], (field[1:], value)) for field, value in values.items())
    members = ",".join(
        f"{json.dumps(key, ensure_ascii=False)}:{_as_text(dict(rest))}"
        for key, rest in inner.items()
    )
    return f"{{{members}}}"
