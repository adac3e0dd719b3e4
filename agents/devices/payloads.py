"""Numbers in the payloads of devices: bare, or in a field of a JSON object."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

MAX_PAYLOAD = 2**18
# No device means a number this large, and a product of a few would overflow.
LARGEST = 1e30
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ABSENT = object()


class NoNumber(ValueError):
    """The device has no value. The text is what it said instead, and is safe to print."""


def read_number(payload: bytes, field: tuple[str, ...]) -> float | None:
    """None for a message about something else: a JSON object that lacks the field."""
    if len(payload) > MAX_PAYLOAD:
        raise NoNumber(f"{len(payload):,} bytes")
    text = payload.decode("utf-8-sig", errors="replace").strip()
    try:
        # Numbers stay text, so that all are read in one way, in quotes or not.
        value = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        value = text
    if field:
        if not isinstance(value, dict):
            raise NoNumber(f"{text[:60]!r}, which is no JSON object")
        value = _find(value, field)
    if value is _ABSENT:
        return None
    if isinstance(value, dict | list):
        raise NoNumber("several values in JSON, of which `field` must name one")
    if not isinstance(value, str):
        raise NoNumber(json.dumps(value))
    if len(value) > 400 or not _NUMBER.fullmatch(value.strip(" ")) or abs(float(value)) > LARGEST:
        raise NoNumber(repr(value[:60]))
    return float(value)


def _find(value: Any, field: tuple[str, ...]) -> Any:
    """A key may hold dots itself, as Tasmota's PM2.5 does. A list's keys count from 0."""
    if not field:
        return value
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    for length in range(1, len(field) + 1) if isinstance(value, dict) else ():
        key = ".".join(field[:length])
        if key in value and (found := _find(value[key], field[length:])) is not _ABSENT:
            return found
    return _ABSENT


def write_numbers(values: Mapping[tuple[str, ...], float]) -> bytes:
    """The payload that has each value in its field."""
    return _as_text(values).encode()


def _as_text(values: Mapping[tuple[str, ...], float]) -> str:
    if () in values:
        # No exponent, since a device that reads whole numbers would take 5e-05 for 5.
        return np.format_float_positional(values[()] + 0.0, 10, fractional=False, trim="-")
    inner: dict[str, dict[tuple[str, ...], float]] = {}
    for field, value in values.items():
        inner.setdefault(field[0], {})[field[1:]] = value
    members = (
        f"{json.dumps(key, ensure_ascii=False)}:{_as_text(rest)}" for key, rest in inner.items()
    )
    return "{" + ",".join(members) + "}"
