"""Tells a table's numbers from its labels, headings and notes."""

import re

import numpy as np

from .labelled import Labelled, Labels
from .tables import MOMENT, Table, is_number, is_value

_NOTES = re.compile(r"(note|comment|remark|description|source|unit)s?", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


def from_table(table: Table) -> Labelled:
    above, rows = table.above, table.rows
    # pandas leaves the corner empty, also above headings that are numbers.
    is_cornered = len(rows) > 1 and not rows[0][1][0] and rows[1][1][0] and all(rows[0][1][1:])
    if is_cornered and not (above and len(above[-1]) == len(rows[0][1])):
        above, rows = [*above, rows[0][1]], rows[1:]
    width = max(len(cells) for _, cells in rows)
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)]
    filled = [k for k in range(width) if any(columns[k])]
    header = above[-1] if above else []
    side = (
        filled[0] if len(filled) > 1 and _are_labels(columns[filled[0]], header, filled) else None
    )
    kept = [
        k
        for k in range(filled[0], filled[-1] + 1)
        if k != side and not _are_notes(columns[k], header[k] if k < len(header) else "")
    ]
    while kept and not any(columns[kept[-1]]):
        kept.pop()
    if not kept:
        raise table.error(rows[0][0], "every column holds notes. Give the numbers another heading.")
    for line, cells in rows:
        if len(cells) <= kept[-1] and all(map(is_number, cells[kept[0] :])):
            raise table.error(line, "this row is shorter than others. Give all the same length.")
    numbers = table.numbers(
        [(line, columns[k][r]) for r, (line, _) in enumerate(rows) for k in kept]
    )
    headers = tuple(filter(None, (_headings(cells, kept, side) for cells in reversed(above))))
    counts = [columns[k][0] for k in kept] == list(map(str, range(len(kept))))
    is_doubtful = counts and len(rows) > 1 and not headers and side is None
    # Where others are written as 2.0, the writer would have written these as 0.0.
    is_header = is_doubtful and any(re.search(r"[.,]0$", c) for k in kept for c in columns[k])
    return Labelled(
        np.reshape(numbers, (len(rows), -1))[int(is_header) :],
        () if side is None else tuple(columns[side]),
        headers,
        header[side] if side is not None and len(header) > kept[-1] else "",
        f"{table.path}:{rows[0][0]}" if is_doubtful and not is_header else "",
    )


def _are_labels(cells: list[str], header: list[str], filled: list[int]) -> bool:
    """Text, times of day, or whatever stands under an empty corner."""
    first, last = filled[0], filled[-1]
    if len(header) > last and not header[first] and all(header[first + 1 : last + 1]):
        return True
    return all(
        MOMENT.fullmatch(cell) or (cell[:1].isalpha() and not is_value(cell)) for cell in cells
    )


def _are_notes(cells: list[str], heading: str) -> bool:
    if _NOTES.fullmatch(heading):
        return True
    has_words = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
    return has_words and not any(is_value(cell) or MOMENT.fullmatch(cell) for cell in cells)


def _headings(cells: list[str], kept: list[int], side: int | None) -> Labels:
    """None for a title. R and others write no heading above the rows' labels."""
    if side is not None and len(cells) == kept[-1] and cells[side]:
        cells = ["", *cells]
    headings = tuple(cells[k] if k < len(cells) else "" for k in kept)
    return headings if all(headings) or sum(map(bool, cells)) > 1 else ()
