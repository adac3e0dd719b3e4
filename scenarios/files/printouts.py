"""A matrix as MATLAB prints it: under a common factor, and in blocks of columns if it is wide."""

import math
import re
from collections.abc import Callable

from ...planner.support.errors import InputError

Rows = list[tuple[int, list[str]]]
"""Each row's line number and cells."""
Blame = Callable[[int, str], InputError]

NAME = re.compile(r"[A-Za-z][\w.]*+ *+=\s*+")
FACTOR = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?) *+\.?\*\s*+", re.ASCII)
_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?", re.ASCII)


def without_name(text: str) -> str:
    name = NAME.match(text)
    return text[name.end() :] if name else text


def factor_of(match: re.Match[str]) -> float:
    return float(match[1].replace(",", "."))


def has_blocks(lines: list[str]) -> bool:
    """A single `Column 1` is an ordinary heading."""
    headings = [found for found in map(_COLUMNS.fullmatch, lines) if found]
    return len(headings) > 1 or any(found[2] for found in headings)


def unfold(rows: Rows, blame: Blame) -> tuple[float, Rows]:
    """The common factor, and the rows with their blocks side by side. Other rows pass unchanged."""
    factor: float | None = None
    plain: Rows = []
    blocks: list[tuple[int, range, Rows]] = []
    texts = [" ".join(filter(None, cells)) for _, cells in rows]
    in_blocks = has_blocks(texts)
    for (line, cells), text in zip(rows, texts, strict=True):
        if not plain and not blocks and not without_name(text):
            continue
        if found := FACTOR.fullmatch(without_name(text)):
            if factor is not None or blocks or any(_has_numbers(row) for _, row in plain):
                raise blame(line, f"the factor {text:.40} must stand once, above all numbers.")
            factor = factor_of(found)
            if not math.isfinite(factor):
                raise blame(line, f"the factor {text:.40} is too large. Check it.")
        elif in_blocks and (found := _COLUMNS.fullmatch(text)):
            blocks.append((line, range(int(found[1]), int(found[2] or found[1]) + 1), []))
        elif blocks:
            blocks[-1][2].append((line, [cell for cell in cells if cell]))
        else:
            plain.append((line, cells))
    if blocks:
        plain = _side_by_side(plain, blocks, blame)
    return 1.0 if factor is None else factor, plain


def _has_numbers(cells: list[str]) -> bool:
    return all(re.match(r"[-+.\d]", cell) for cell in cells if cell)


def _side_by_side(above: Rows, blocks: list[tuple[int, range, Rows]], blame: Blame) -> Rows:
    cure = "Paste the whole matrix, or save it with writematrix."
    for line, cells in above:
        if _has_numbers(cells):
            raise blame(line, f"these numbers stand above the first block of columns. {cure}")
    whole: Rows = [(line, []) for line, _ in blocks[0][2]]
    expected = 1
    for heading, columns, rows in blocks:
        if columns.start != expected:
            raise blame(heading, f"this block must begin with column {expected}. {cure}")
        if len(rows) != len(whole):
            raise blame(heading, f"this block has {len(rows)} rows, the first {len(whole)}. {cure}")
        for (line, cells), (_, joined) in zip(rows, whole, strict=True):
            if len(cells) != len(columns):
                raise blame(line, f"this row must have {len(columns)} entries. {cure}")
            joined.extend(cells)
        expected = columns.stop
    return whole
