"""A sheet of an Excel workbook, as a table."""

import re
import zipfile
from collections import defaultdict
from contextlib import closing
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...planner.support.errors import InputError
from .archives import choose
from .tables import Table, table_of

MOST_UNPACKED = 200 * 2**20
MOST_CELLS = 5_000_000

Cells = dict[tuple[int, int], Any]
"""Those that are not empty, by line from 1 and column from 0."""


def read_sheet(path: Path, sheet: str | None, key: str) -> Table:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"{path} unpacks to over {MOST_UNPACKED // 2**20} MiB, the limit for a workbook. "
                "Put large matrices in .npy or .npz files."
            )
        is_calculated = _is_calculated(archive)
    name, results = _cells(path, sheet, key, data_only=True)
    place = Path(f"{path}:{name}")
    for (line, column), typed in _cells(path, name, key, data_only=False)[1].items():
        result = results.get((line, column))
        if result is None or (not is_calculated and _is_stand_in(typed, result)):
            raise InputError(
                f"{place}:{line}: the formula in {typed.coordinate} has no saved result, as it "
                "was never calculated. Open the workbook in Excel and save it again; in "
                "LibreOffice, press Ctrl+Shift+F9 first. Or write numbers in place of formulas."
            )
    rows = defaultdict(list)
    for (line, column), cell in results.items():
        row = rows[line]
        row.extend([""] * (column - len(row)))
        row.append(_text(cell))
    return table_of(place, list(rows.items()), "\t")


def _is_calculated(archive: zipfile.ZipFile) -> bool:
    """A library that cannot calculate asks for that on loading, and spreadsheets drop the request.

    openpyxl reports the request for every workbook, so it is read here.
    """
    for name in archive.namelist():
        if name.endswith("workbook.xml"):
            for settings in ElementTree.fromstring(archive.read(name)).iterfind("{*}calcPr"):
                # In manual mode XlsxWriter makes no request, and is known by its fixed number.
                is_manual = settings.get("calcOnSave") == "0" and settings.get("calcId") == "124519"
                if is_manual or settings.get("fullCalcOnLoad") in ("1", "true"):
                    return False
    return True


def _is_stand_in(formula: Any, result: Any) -> bool:
    """XlsxWriter saves 0 unless it is given a result, and always in the rest of an array."""
    is_array = ":" in getattr(formula.value, "ref", "")
    return is_array or result.value in (0, time(0), timedelta(0))


def _text(cell: Any) -> str:
    """A duration is written with its days, which tells it from a time of day."""
    value = cell.value
    if isinstance(value, time | datetime) and _shows_duration(cell.number_format):
        from openpyxl.utils.datetime import to_excel

        value = timedelta(days=to_excel(value, cell.parent.parent.epoch))
    if isinstance(value, timedelta):
        return f"{value.days} days {value - timedelta(days=value.days)}"
    return str(value).strip()


def _shows_duration(number_format: str) -> bool:
    """Such as [h]:mm, which counts past 24 hours, or mm:ss, which has none."""
    codes = re.sub(r'"[^"]*+"|\\.', "", number_format.lower())
    if re.search(r"\[(hh?|mm?|ss?)\]", codes):
        return True
    codes = re.sub(r"\[[^\[\]]*+\]", "", codes)
    return "s" in codes and not re.search("[hdy]", codes)


def _cells(path: Path, sheet: str | None, key: str, data_only: bool) -> tuple[str, Cells]:
    """The values, or else only the formulas."""
    from openpyxl import load_workbook

    with closing(load_workbook(path, read_only=True, data_only=data_only)) as book:
        name = choose(path, sheet, key, [one.title for one in book.worksheets], "sheet")
        found: Any = book[name]
        # Some programs state a wrong size.
        found.reset_dimensions()
        cells: Cells = {}
        count = 0
        for line, row in enumerate(found.iter_rows(), 1):
            if (count := count + len(row) + 1) > MOST_CELLS:
                raise InputError(f"{path}:{name} spans over {MOST_CELLS:,} cells. Trim the sheet.")
            for column, cell in enumerate(row):
                if cell.value is not None and (data_only or cell.data_type == "f"):
                    cells[line, column] = cell
    return name, cells
