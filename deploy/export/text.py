"""Pieces of C as text: comments that hold users' names, arrays, and templates."""

import re
import textwrap
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib.resources import files
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from .precision import Precision

INT_BYTES = 4
# All but printable ASCII, and what could end a comment, open one, join lines or begin a trigraph.
_UNSAFE = re.compile(r"[^ -~]|[*\\?]")


def quoted(name: str) -> str:
    """A user's name, safe inside a comment."""
    return '"' + _UNSAFE.sub(lambda found: f"<U+{ord(found[0]):04X}>", name) + '"'


@dataclass(frozen=True)
class Array:
    """A constant table: its definition, and the bytes that it takes."""

    text: str
    size: int


def real_array(name: str, about: str, values: ArrayLike, precision: Precision) -> Array:
    """A vector or a matrix."""
    return _array("real", precision.dtype.itemsize, precision.literal, name, about, values)


def index_array(name: str, about: str, values: ArrayLike) -> Array:
    """Of the smallest type that holds them."""
    highest = np.max(values, initial=0)
    if highest < 2**8:
        return _array("unsigned char", 1, str, name, about, values)
    kind, size = ("short", 2) if highest < 2**15 else ("int", INT_BYTES)
    return _array(kind, size, str, name, about, values)


def _array(
    kind: str, size: int, literal: Callable[..., str], name: str, about: str, values: ArrayLike
) -> Array:
    array = np.asarray(values)
    if not array.size:  # C has no empty arrays, so it gets a zero that nothing reads
        array = np.zeros(np.maximum(array.shape, 1), int)
    rows = (", ".join(map(literal, row)) for row in np.atleast_2d(array))
    body = ",\n".join(_wrapped(f"{{{row}}}" if array.ndim > 1 else row) for row in rows)
    sides = "".join(f"[{side}]" for side in array.shape)
    text = f"/* {about} */\nstatic const {kind} {name}{sides} IN_FLASH = {{\n{body}\n}};"
    return Array(text, array.size * size)


def _wrapped(numbers: str) -> str:
    return textwrap.indent(textwrap.fill(numbers, 95, break_on_hyphens=False), "    ")


def fill(template: str, features: Collection[str], **values: str) -> str:
    """A template of this folder, whose lines from `@if NAME` to `@end` need that feature."""
    lines: list[str] = []
    conditions: list[bool] = []
    text = (files("zetanet.deploy.export") / template).read_text(encoding="ascii")
    for line in text.splitlines():
        if line.startswith("@if "):
            conditions.append(line.removeprefix("@if ") in features)
        elif line == "@else":
            conditions[-1] = not conditions[-1]
        elif line == "@end":
            conditions.pop()
        elif all(conditions):
            lines.append(line)
    return Template("\n".join(lines) + "\n").substitute(values)
