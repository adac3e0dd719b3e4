"""CSV files that a spreadsheet opens as data and never as formulas."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..planner.support.ownership import Changes, Recognizer, begins_with


def write_csv(
    changes: Changes, path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with changes.open(path, headed(header)) as file:
        file.write(_line(header))
        file.writelines(map(_line, rows))


def headed(header: Sequence[str]) -> Recognizer:
    """A table is ours if it has just our columns, written as we write them."""
    return begins_with(_line(header))


def _line(cells: Sequence[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(_as_text, cells))
    return text.getvalue().encode()


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
