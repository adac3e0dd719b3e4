"""A sheet of an Excel workbook, as a table."""

import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from ...planner.support.errors import InputError
from .archives import choose
from .tables import Table, table_of

MOST_UNPACKED, MOST_CELLS = 200 * 2**20, 5_000_000


def read_sheet(path: Path, sheet: str | None, key: str) -> Table:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"{path} unpacks to over {MOST_UNPACKED // 2**20} MiB, the limit for a workbook. "
                "Put large matrices in .npy or .npz files."
            )
    name, results = _cells(path, sheet, key, data_only=True)
    place, rows = Path(f"{path}:{name}"), []
    for line, (values, typed) in enumerate(
        zip(results, _cells(path, name, key, data_only=False)[1], strict=True), 1
    ):
        if any(v is None and t is not None for v, t in zip(values, typed, strict=True)):
            raise InputError(
                f"{place}:{line}: a formula has no saved result. Open the workbook in a "
                "spreadsheet program, and save it again."
            )
        rows.append((line, ["" if value is None else str(value).strip() for value in values]))
    return table_of(place, rows, "\t")


def _cells(path: Path, sheet: str | None, key: str, data_only: bool) -> tuple[str, list[Any]]:
    from openpyxl import load_workbook

    with closing(load_workbook(path, read_only=True, data_only=data_only)) as book:
        name = choose(path, sheet, key, [one.title for one in book.worksheets], "sheet")
        found: Any = book[name]
        # Some programs state a wrong size.
        found.reset_dimensions()
        rows, count = [], 0
        for row in found.iter_rows(values_only=True):
            if (count := count + len(row) + 1) > MOST_CELLS:
                raise InputError(f"{path}:{name} spans over {MOST_CELLS:,} cells. Trim the sheet.")
            rows.append(row)
    return name, rows
