"""Tells a table's numbers from its labels, headings and notes."""

import re

import numpy as np

from .labelled import Labelled, Labels
from .tables import MOMENT, TIME_HEADING, Table, is_number, is_value

_NOTES = re.compile(r"(note|comment|remark|description|source|unit)s?", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


def from_table(table: Table) -> Labelled:
    above, rows = _split(table)
    header = above[-1] if above else []
    width = max(len(cells) for cells in (header, *(cells for _, cells in rows)))
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)]
    headings = [*header, *[""] * (width - len(header))]
    filled = [k for k in range(width) if any(columns[k])]
    sides = [k for k in filled if _are_times(columns[k], headings[k])]
    if not sides and len(filled) > 1 and _are_labels(columns[filled[0]], header, filled):
        sides = filled[:1]
    numeric = [k for k in filled if k not in sides and not _are_notes(columns[k], headings[k])]
    if not numeric:
        raise table.error(rows[0][0], "no column holds numbers. Check that it is the right file.")
    kept = [k for k in range(numeric[0], numeric[-1] + 1) if k in numeric or k not in filled]
    for line, cells in rows:
        if len(cells) <= kept[-1] and all(map(is_number, cells[kept[0] :])):
            raise table.error(line, "this row is shorter than others. Give all the same length.")
    cells = [(line, columns[k][r]) for r, (line, _) in enumerate(rows) for k in kept]
    values = np.reshape(table.numbers(cells), (len(rows), -1))
    headers = tuple(filter(None, (_headings(cells, kept, sides) for cells in reversed(above))))
    counts = [columns[k][0] for k in kept] == list(map(str, range(len(kept))))
    is_doubtful = counts and len(rows) > 1 and not headers and not sides
    # Where others are written as 2.0, the writer would have written these as 0.0.
    if is_doubtful and any(re.search(r"[.,]0$", cell) for _, cell in cells):
        return Labelled(values[1:])
    return Labelled(
        values,
        tuple(map(" ".join, zip(*(columns[k] for k in sides), strict=True))),
        headers,
        corner=headings[sides[0]] if sides and len(header) > kept[-1] else "",
        doubt=f"{table.path}:{rows[0][0]}" if is_doubtful else "",
        unfilled=tuple(headings[k] for k in range(width) if headings[k] and k not in filled),
    )


def _split(table: Table) -> tuple[list[list[str]], Rows]:
    """pandas leaves the corner empty, also above headings that are numbers."""
    above, rows = table.above, table.rows
    is_cornered = len(rows) > 1 and not rows[0][1][0] and rows[1][1][0] and all(rows[0][1][1:])
    if is_cornered and not (above and len(above[-1]) == len(rows[0][1])):
        return [*above, rows[0][1]], rows[1:]
    return above, rows


def _are_times(cells: list[str], heading: str) -> bool:
    """Dates and times of day, even in a form that is not understood, must not pass for notes."""
    if any(map(is_number, cells)):
        return False
    count = sum(bool(re.search(r"\d:\d\d", cell) or MOMENT.fullmatch(cell)) for cell in cells)
    return bool(TIME_HEADING.fullmatch(heading)) or (
        2 * count > len(cells) and not _NOTES.fullmatch(heading)
    )


def _are_labels(cells: list[str], header: list[str], filled: list[int]) -> bool:
    """Text, or whatever stands under an empty corner."""
    first, last = filled[0], filled[-1]
    if len(header) > last and not header[first] and all(header[first + 1 : last + 1]):
        return True
    return all(cell[:1].isalpha() and not is_value(cell) for cell in cells)


def _are_notes(cells: list[str], heading: str) -> bool:
    if _NOTES.fullmatch(heading):
        return True
    has_words = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
    return has_words and not any(is_value(cell) or MOMENT.fullmatch(cell) for cell in cells)


def _headings(cells: list[str], kept: list[int], sides: list[int]) -> Labels:
    """None for a title. R and others write no heading above the rows' labels."""
    if sides == [0] and len(cells) == kept[-1] and cells[0]:
        cells = ["", *cells]
    headings = tuple(cells[k] if k < len(cells) else "" for k in kept)
    return headings if all(headings) or sum(map(bool, cells)) > 1 else ()
