"""Printing: tables for people, JSON for programs, and progress on a terminal."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from ..experiments.results import Result, Table

MOST_ROWS = 60


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def notify(*notices: str) -> None:
    for notice in notices:
        print(f"note: {notice}", file=sys.stderr)


def print_result(result: Result, as_json: bool, prefix: str = "") -> None:
    """`prefix` stands before the first title."""
    if as_json:
        return print_json(result._as_plain())
    for title, header, rows, _ in result._tables():
        print_table(prefix + title, header, rows)
        prefix = ""


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Without columns, each row is a name and its value. Cells are plain text, never markup."""
    if not columns:
        return print(Table(title, columns, rows), flush=True)
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    table = Grid(box=box.SIMPLE_HEAD, show_edge=False)
    # Better a table that is too wide than a word or a number that is broken.
    widths = [
        max(map(cell_len, " ".join(map(str, cells)).split()), default=0)
        for cells in zip(columns, *rows[:MOST_ROWS], strict=False)
    ]
    for column, width in zip(columns, widths, strict=True):
        table.add_column(Text(column), min_width=width)
    for row in rows[:MOST_ROWS]:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    console.print(Text(f"\n{title}", style="bold"))
    console.print(table, crop=False)
    if len(rows) > MOST_ROWS:
        print(f" ... and {len(rows) - MOST_ROWS} more; --json has them all")
