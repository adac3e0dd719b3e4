"""Tells a table's numbers from its labels, headings and notes."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...planner.numerics.arrays import by_key
from .labelled import Labelled, Labels
from .tables import MOMENT, TIME_HEADING, Cells, Table, cell_at, is_moment, is_number, is_value

_NOTES = re.compile(r"(note|comment|remark|description|source|unit)s?", re.IGNORECASE)
# What stands in a column of its own beside a time of day.
_PART_OF_TIME = re.compile(
    r"[AP]\.?M\.?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", re.IGNORECASE
)
MOST_HEADER_ROWS = 10
MOST_HEADINGS = 100_000


def from_table(table: Table) -> Labelled:
    """No row is padded to the widest, so the work grows only with the cells that are there."""
    table = _with_cornered_header(table)
    above, header, rows = table.above, table.header, table.rows
    line, first = rows[0]
    headings = defaultdict(str, enumerate(header))
    columns = by_key((k, cell) for _, cells in rows for k, cell in enumerate(cells) if cell)
    filled = sorted(columns)
    sides = [k for k in filled if _are_times(columns[k], len(rows), headings[k])]
    if not sides and len(filled) > 1 and _are_labels(columns[filled[0]], len(rows), header, filled):
        sides = filled[:1]
    is_side = set(sides)
    numeric = {k for k in filled if k not in is_side and not _are_notes(columns[k], headings[k])}
    if not numeric:
        raise table.error(line, "no column holds numbers. Check that it is the right file.")
    kept = [k for k in range(min(numeric), max(numeric) + 1) if k in numeric or k not in columns]
    cells = _kept_cells(table, kept)
    values = np.reshape(table.numbers(cells), (len(rows), -1))
    if len(above) > MOST_HEADER_ROWS and len(above) * len(kept) > MOST_HEADINGS:
        raise table.error(
            line, f"{len(above):,} rows of text stand above the numbers. Keep the headings."
        )
    headers = tuple(filter(None, (_headings(cells, kept, sides) for cells in reversed(above))))
    counts = [first[k] for k in kept] == list(map(str, range(len(kept))))
    is_doubtful = counts and len(rows) > 1 and not headers and not sides and table.factor == 1
    # Where others are written as 2.0, the writer would have written these as 0.0.
    if is_doubtful and any(re.search(r"[.,]0$", cell) for _, cell in cells):
        return Labelled(values[1:])
    labels = (" ".join(cell for k, cell in enumerate(row) if k in is_side) for _, row in rows)
    return Labelled(
        values,
        tuple(labels) if sides else (),
        headers,
        corner=headings[sides[0]] if sides and len(header) > kept[-1] else "",
        doubt=f"{table.path}:{line}" if is_doubtful else "",
        unfilled=tuple(name for k, name in enumerate(header) if name and k not in columns),
    )


def _kept_cells(table: Table, kept: list[int]) -> Cells:
    """Row by row, up to the first with a gap, for which `Table.numbers` will refuse the table."""
    found: Cells = []
    for line, cells in table.rows:
        if len(cells) <= kept[-1] and all(map(is_number, cells[kept[0] :])):
            raise table.error(line, "this row is shorter than others. Give all the same length.")
        row = [cell_at(cells, k) for k in kept]
        found.extend((line, cell) for cell in row)
        if not all(row):
            break
    return found


def _with_cornered_header(table: Table) -> Table:
    """pandas leaves the corner empty, also above headings that are numbers."""
    (_, first), *rest = table.rows
    is_cornered = rest and not first[0] and rest[0][1][0] and all(first[1:])
    if is_cornered and len(table.header) != len(first):
        return replace(table, above=[*table.above, first], rows=rest)
    return table


def _are_times(cells: list[str], height: int, heading: str) -> bool:
    """Dates and times of day, even in a form that is not understood, must not pass for notes."""
    if all(map(is_number, cells)):
        return False
    if all(map(_PART_OF_TIME.fullmatch, cells)) and len(cells) == height:
        return True
    return bool(TIME_HEADING.fullmatch(heading)) or (
        2 * sum(map(is_moment, cells)) > height and not _NOTES.fullmatch(heading)
    )


def _are_labels(cells: list[str], height: int, header: list[str], filled: list[int]) -> bool:
    """Text, or whatever stands under an empty corner."""
    first = filled[0]
    last = filled[-1]
    if len(header) > last and not header[first] and all(header[first + 1 : last + 1]):
        return True
    return len(cells) == height and all(cell[:1].isalpha() and not is_value(cell) for cell in cells)


def _are_notes(cells: list[str], heading: str) -> bool:
    if _NOTES.fullmatch(heading):
        return True
    has_words = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
    return has_words and not any(is_value(cell) or MOMENT.fullmatch(cell) for cell in cells)


def _headings(cells: list[str], kept: list[int], sides: list[int]) -> Labels:
    """None for a title. R and others write no heading above the rows' labels."""
    if sides == [0] and len(cells) == kept[-1] and cells[0]:
        cells = ["", *cells]
    headings = tuple(cell_at(cells, k) for k in kept)
    return headings if all(headings) or sum(map(bool, cells)) > 1 else ()
