"""Pieces of C as text: comments that hold users' names, arrays, and templates."""

import re
import textwrap
from collections.abc import Collection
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
    padded = _not_empty(values)
    if padded.ndim == 1:
        body = _wrapped(", ".join(map(precision.literal, padded)))
    else:
        rows = (", ".join(map(precision.literal, row)) for row in padded)
        body = ",\n".join(_wrapped(f"{{{row}}}") for row in rows)
    text = _definition("real", name, about, padded.shape, body)
    return Array(text, padded.size * precision.dtype.itemsize)


def index_array(name: str, about: str, values: ArrayLike) -> Array:
    """Of the smallest type that holds them."""
    padded = _not_empty(values).astype(int)
    if padded.max() < 2**8:
        kind = "unsigned char"
        size = 1
    elif padded.max() < 2**15:
        kind = "short"
        size = 2
    else:
        kind = "int"
        size = INT_BYTES
    body = _wrapped(", ".join(map(str, padded)))
    return Array(_definition(kind, name, about, padded.shape, body), padded.size * size)


def _not_empty(values: ArrayLike) -> np.ndarray:
    """C has no empty arrays, so such a one gets a zero that nothing reads."""
    array = np.asarray(values)
    return array if array.size else np.zeros([max(side, 1) for side in array.shape])


def _wrapped(numbers: str) -> str:
    indent = " " * 4
    return textwrap.fill(
        numbers, 99, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _definition(kind: str, name: str, about: str, shape: tuple[int, ...], body: str) -> str:
    sides = "".join(f"[{side}]" for side in shape)
    return f"/* {about} */\nstatic const {kind} {name}{sides} IN_FLASH = {{\n{body}\n}};"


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
