"""Matrices typed as in MATLAB: [1 2; 3 4]."""

import re

import numpy as np

from ...planner.support.arrays import Floats
from ...planner.support.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ENTRY = re.compile(rf"({_NUMBER})(?:/({_NUMBER}))?", re.ASCII)


def parse_matrix(text: str) -> Floats:
    """Rows end at a semicolon or a line end, and an entry may be a quotient such as -1/0.65.

    A single row comes back flat, and a single entry without brackets as a number.
    """
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", text.replace("\u2212", "-")))
    text = text.strip().rstrip("; ")
    has_brackets = text.startswith("[") and text.endswith("]")
    lines = re.split(r"[;\n]", text[1:-1] if has_brackets else text)
    if not has_brackets and re.fullmatch(r"[-+]?\d+,\d+", text):
        raise InputError(f"the comma in {text} could mark decimals or columns. Use a point.")
    rows = [list(map(_entry, cells)) for line in lines if (cells := line.replace(",", " ").split())]
    for k, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {k + 1} has {len(row)} entries, and the first has {len(rows[0])}. Give all "
                "the same length."
            )
    matrix = np.array(rows, float)
    if len(rows) == 1:
        return matrix[0] if has_brackets or matrix.size > 1 else matrix.reshape(())
    return matrix


def _entry(text: str) -> float:
    match = _ENTRY.fullmatch(text)
    if not match or float(match[2] or 1) == 0:
        raise InputError(
            f"{text!r:.40} is not a number. Write one such as -1.5e3 or 1/3, or name a .csv, "
            ".npy, .npz or .mat file; other expressions are not evaluated."
        )
    return float(match[1]) / float(match[2] or 1)
