"""Matrices typed as in MATLAB: [1 2; 3 4]."""

import re

import numpy as np

from ...planner.numerics.arrays import Floats
from ...planner.support.errors import InputError
from .printouts import FACTOR, factor_of, unfold, without_name

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_ENTRY = re.compile(rf"({_NUMBER})(?:/({_NUMBER}))?", re.ASCII)


def parse_matrix(text: str) -> Floats:
    """Rows end at a semicolon or a line end, and an entry may be a quotient such as -1/0.65.

    A single row comes back flat, and a single entry without brackets as a number. A factor
    may stand before the brackets, or above the rows as MATLAB prints it.
    """
    text = re.sub(r"%.*", "", text.replace("\u2212", "-").replace("\xa0", " "))
    # Three dots join two lines. On the last line, they stand for something left out.
    last = text.rfind("\n") + 1
    text = re.sub(r"\.\.\..*\n", " ", text[:last]) + text[last:]
    text = without_name(text.strip().rstrip("; "))
    scale = 1.0
    if (factor := FACTOR.match(text)) and text.startswith("[", factor.end()):
        scale = factor_of(factor)
        text = text[factor.end() :]
    has_brackets = text.startswith("[") and text.endswith("]")
    lines = re.split(r"[;\n]", text[1:-1] if has_brackets else text)
    if not has_brackets and re.fullmatch(r"[-+]?\d+,\d+", text):
        raise InputError(f"the comma in {text:.40} could mark decimals or columns. Use a point.")
    cells = [line.replace(",", " ").split() for line in lines]
    common, printed = unfold(
        [(k, row) for k, row in enumerate(cells, 1) if row],
        lambda line, message: InputError(f"line {line} of the matrix: {message}"),
    )
    rows = [[scale * common * _entry(cell) for cell in row] for _, row in printed]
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
    if not match or not (divisor := float(match[2] or 1)):
        raise InputError(
            f"{text!r:.40} is not a number. Write one such as -1.5e3 or 1/3, or name a .csv, "
            ".npy, .npz or .mat file; other expressions are not evaluated."
        )
    return float(match[1]) / divisor
