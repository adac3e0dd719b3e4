"""Measured latencies from a CSV file, to replay on a link."""

import re
from pathlib import Path

from ...planner.network.faults import LOST
from ...planner.support.errors import InputError, suggest
from ..units import parse_time
from .tables import Table, cell_at, read_table

MOST_LATENCIES = 100_000
_WORDS_FOR_LOST = ("", "lost", "nan")
_UNIT = re.compile(r"(?:^|[\s_(\[/])(s|ms|us|µs)[)\]]?$")


def read_latencies(path: Path, column: str | None, unit: str | None) -> tuple[float, ...]:
    """Seconds, with `LOST` for a lost packet."""
    table = read_table(path)
    wide = [line for line, cells in table.rows if len(cells) > 1]
    # One heading over two cells is either a decimal comma, or a title over two columns.
    if wide and len(table.header) == 1 and table.delimiter == ",":
        raise table.error(
            wide[0], "the comma could mark decimals or columns. Use a point, or name each column."
        )
    index = _choose_column(table, column)
    unit = unit or next(iter(_UNIT.findall(cell_at(table.header, index).lower())), None)
    if unit is None:
        raise InputError(f"{path} names no unit. Head the column latency_ms, or add `unit: ms`.")
    if len(table.rows) > MOST_LATENCIES:
        raise InputError(f"{path} has over {MOST_LATENCIES:,} rows. Shorten it; it is looped.")
    cells = table.column(index)
    arrived = [(line, cell) for line, cell in cells if cell.lower() not in _WORDS_FOR_LOST]
    seconds: dict[int, float] = {}
    for (line, _), number in zip(arrived, table.numbers(arrived), strict=True):
        try:
            seconds[line] = parse_time(f"{number!r}{unit}")
        except ValueError as error:
            raise table.error(line, f"{error}, or `lost`.") from None
    return tuple(seconds.get(line, LOST) for line, _ in cells)


def _choose_column(table: Table, column: str | None) -> int:
    if column is not None:
        if column not in table.header:
            raise InputError(
                f"{table.path} has no column {column!r}. {suggest(column, table.header)}"
            )
        return table.header.index(column)
    filled = {k for _, cells in table.rows for k, cell in enumerate(cells) if cell}
    named = {k for k, heading in enumerate(table.header) if "latency" in heading.lower()}
    for candidates in (named, filled):
        if len(candidates) == 1:
            return candidates.pop()
    raise InputError(
        f"{table.path} has several columns. Head one latency_ms, or add `column: NAME`."
    )
