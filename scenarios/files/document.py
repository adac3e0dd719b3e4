"""YAML 1.2 or JSON text to plain data, remembering the line of every key.

The data is built from the parser's events, so that a file past a limit is refused while it is
read, before any alias has been expanded.
"""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from ...planner.support.errors import InputError
from .text import read_text

MAX_DEPTH = 16
MAX_VALUES = 5_000_000

KeyPath = tuple[str | int, ...]
Keys = dict[str, Any]
"""A scenario, or one of its sections, as plain data."""

# A node may be called 007 or 1e3, so these keys keep their value as it was typed.
_NAME_KEYS = {"name", "from", "to", "sensor", "actuator"}
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None} | {
    spelling: value
    for word, value in {
        "null": None,
        "true": True,
        "false": False,
        ".nan": math.nan,
        ".NaN": math.nan,
        ".inf": math.inf,
        "+.inf": math.inf,
        "-.inf": -math.inf,
    }.items()
    for spelling in (word, word.title(), word.upper())
}


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    lines: dict[KeyPath, int]
    remarks: tuple[str, ...] = ()

    def locate(self, key: KeyPath) -> str:
        """FILE:LINE of the key, or of the nearest key around it that the file has."""
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.path}:{self.lines.get(key, 1)}"


def read_document(path: Path) -> Document:
    remarks: list[str] = []
    return replace(parse_document(read_text(path, remarks.append), path), remarks=tuple(remarks))


def parse_document(text: str, path: Path) -> Document:
    if text.lstrip().startswith("{"):
        text = _json_as_yaml(text)
    try:
        builder = _Builder(path, YAML(typ="safe").parse(text))
        return Document(path, builder.document(), builder.lines)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable text")
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        fix = "Indent with spaces, not tabs." if has_tab else "Check the indents and brackets."
        raise InputError(f"{path}:{line + 1}: not valid YAML or JSON: {cause}. {fix}") from None


def _json_as_yaml(text: str) -> str:
    """The parser takes JSON but for tabs and escaped surrogate pairs. Lines stay as they are."""

    def join_pair(match: re.Match[str]) -> str:
        return json.loads(f'"{match[0]}"') if match[1] else match[0]

    pair = r"\\\\|(\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})"
    return re.sub(pair, join_pair, text.replace("\t", " "))


def _resolve(text: str) -> Any:
    """A plain scalar under YAML 1.2's core schema."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if text[:2] in ("0x", "0o"):
        with suppress(ValueError):
            return int(text, 0)
    return _WORDS.get(text, text)


class _Builder:
    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._path = path
        self._stream = stream
        self._values = 0
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self._stream:
            if isinstance(event, events.DocumentStartEvent):
                documents.append(self._value(next(self._stream), ()))
                if sum(data is not None for data in documents) > 1:
                    raise self._error(event, "a second document begins. Keep one in each file.")
        return next((data for data in documents if data is not None), None)

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._path}:{event.start_mark.line + 1}: {message}")

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep. Check the brackets.")
        if self._values > MAX_VALUES:
            raise self._error(
                event,
                f"more than {MAX_VALUES:,} values, counting each alias in full. Put large "
                "matrices in .npy or .npz files.",
            )

    def _value(self, event: Any, key: KeyPath) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"*{event.anchor} has no &{event.anchor} ending before it."
                )
            value, size, height = self._anchors[event.anchor]
            self._count(event, size, len(key) + height)
            return value
        before, deepest, self._deepest = self._values, self._deepest, 0
        # A long text may be a matrix.
        length = len(getattr(event, "value", ""))
        self._count(event, length // 8 if length > 64 else 1, len(key))
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise self._error(event, f"the tag {event.tag} is not supported. Write plain values.")
        if isinstance(event, events.ScalarEvent):
            is_name = key and key[-1] in _NAME_KEYS and event.value
            is_text = event.tag.endswith("str") if event.tag else event.style or is_name
            value = event.value if is_text else _resolve(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, self._deepest - len(key)
        self._deepest = max(self._deepest, deepest)
        return value

    def _sequence(self, key: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._stream), events.SequenceEndEvent):
            if not isinstance(event, events.ScalarEvent):
                self.lines[*key, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: KeyPath) -> Keys:
        entries: Keys = {}
        merged: Keys = {}
        while not isinstance(event := next(self._stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be plain text.")
            name = event.value
            if name in entries:
                first = self.lines[*key, name]
                raise self._error(event, f"{name} is given twice, first on line {first}. Keep one.")
            self.lines[*key, name] = event.start_mark.line + 1
            entries[name] = self._value(next(self._stream), (*key, name))
        shared = entries.pop("<<", [])
        for part in shared if isinstance(shared, list) else [shared]:
            if not isinstance(part, dict):
                raise self._error(event, "<< merges only mappings.")
            merged = part | merged
        return merged | entries
