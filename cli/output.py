"""Printing: tables for people, JSON for programs."""

import json
import sys
from typing import Any

from ..experiments.results import Result, Table

MOST_ROWS = 60


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def notify(*notices: str) -> None:
    for notice in notices:
        print(f"note: {notice}", file=sys.stderr)


def print_result(result: Result, as_json: bool, before: str = "", after: str = "") -> None:
    """People also get the words `before` the first title and `after` the last table."""
    if as_json:
        return print_json(result._as_plain())
    print(before, end="")
    return print_tables(*result._tables(), after=after)


def print_tables(*tables: Table, after: str = "") -> None:
    """Those with no rows are left out, and long ones are cut."""
    parts = [
        str(table._replace(rows=table.rows[:MOST_ROWS]))
        + f"\n  ... and {len(table.rows) - MOST_ROWS} more; --json has them all"
        * (len(table.rows) > MOST_ROWS)
        for table in tables
        if table.rows
    ]
    print(*filter(None, [*parts, after]), sep="\n\n", flush=True)
