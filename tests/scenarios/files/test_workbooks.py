import re
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from zetanet import InputError
from zetanet.scenarios.files import workbooks
from zetanet.scenarios.files.grids import from_table

SHEETS = {
    "A": [["The plant"], [], [None, "p", "v"], ["p", 1.5, -0.25, "a guess"], ["v", 0.125, 2]],
    "set points": [
        ["when", "v", "p"],
        [datetime(2026, 1, 5, 8), 1, 2],
        [datetime(2026, 1, 5, 9), 3, 4],
    ],
    "unsaved": [[1, 2], ["=A1", "=B1"]],
}
HEAD = "nodes: [{name: a, states: [p, v], inputs: 1}]\nhorizon: infinite\n"


def test_a_workbook(load, tmp_path, monkeypatch):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "model.xlsx")
    steps = {"sampling_period": "30min", "sampling": "none"}
    problem = load(HEAD, A="model.xlsx", setpoint="model.xlsx:set points", **steps)
    assert np.array_equal(problem.matrices()["A"], [[1.5, -0.25], [0.125, 2]])
    assert problem._scenario.problem.setpoint.tolist() == [[2, 1], [2, 1], [4, 3]]
    for name, words in {
        "model.xlsx:B": "no sheet B",
        "model.xlsx:unsaved": "no saved result",
    }.items():
        with pytest.raises(InputError, match=words):
            load(A=name)
    monkeypatch.setattr(workbooks, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        load(A="model.xlsx")


def write_formulas(path, *result, mode="auto"):
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [0.5, 0])
        sheet.write(1, 0, 0.25)
        sheet.write_formula(1, 1, "=A1-2*A2", None, *result)


@pytest.mark.parametrize("mode", ["auto", "manual", "auto_except_tables"])
def test_a_formula_that_was_never_calculated_is_refused(load, tmp_path, mode):
    write_formulas(tmp_path / "A.xlsx", mode=mode)
    with pytest.raises(InputError, match=r"B2 .* never calculated. Open the workbook in Excel"):
        load(A="A.xlsx")
    write_formulas(tmp_path / "A.xlsx", 0.125, mode=mode)
    assert load(A="A.xlsx").matrices()["A"][1, 1] == 0.125


def test_an_array_formula_with_only_its_first_result_is_refused(load, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "A.xlsx") as book:
        book.add_worksheet().write_array_formula("A1:B2", "{=MUNIT(2)}", None, 1)
    with pytest.raises(InputError, match="never calculated"):
        load(A="A.xlsx")


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(b'<calcPr calcId="191029"/>', id="Excel"),
        pytest.param(b'<calcPr calcId="124519"/>', id="Excel 2007"),
        pytest.param(
            b'<calcPr iterateCount="100" refMode="A1" iterate="false"/>', id="LibreOffice"
        ),
        pytest.param(b"", id="none"),
    ],
)
def test_a_calculated_zero_loads(load, tmp_path, settings):
    write_formulas(tmp_path / "raw.xlsx")
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw:
        parts = {name: raw.read(name) for name in raw.namelist()}
    with zipfile.ZipFile(tmp_path / "A.xlsx", "w") as saved:
        for name, content in parts.items():
            saved.writestr(name, re.sub(rb"<calcPr[^>]*>", settings, content))
    assert load(A="A.xlsx").matrices()["A"].tolist() == [[0.5, 0], [0.25, 0]]


MINUTES = timedelta(minutes=2), timedelta(minutes=7)


@pytest.mark.parametrize(
    ("shown", "times", "steps"),
    [
        ("[h]:mm:ss", MINUTES, (2, 7)),
        ("[mm]:ss", MINUTES, (2, 7)),
        ("mm:ss", MINUTES, (2, 7)),
        ("mm:ss.0", MINUTES, (2, 7)),
        ("[h]:mm", (timedelta(hours=23), timedelta(hours=49)), (1380, 2940)),
        ("h:mm", (time(8, 2), time(8, 7)), (0, 5)),
        ("[$-F400]h:mm:ss AM/PM", (time(23, 58), time(0, 3)), (0, 5)),
        ("h:mm", (time(23, 58), timedelta(days=1, minutes=3)), (0, 5)),
    ],
)
def test_durations_count_from_step_0_and_clocks_from_the_first(load, tmp_path, shown, times, steps):
    with xlsxwriter.Workbook(tmp_path / "r.xlsx", {"default_date_format": shown}) as book:
        sheet = book.add_worksheet()
        for k, row in enumerate([("time", "p", "v"), (times[0], 1, 2), (times[1], 3, 4)]):
            sheet.write_row(k, 0, row)
    problem = load(HEAD, setpoint="r.xlsx", sampling_period="1min", sampling="none")
    expected = [[0, 0]] * steps[0] + [[1, 2]] * (steps[1] - steps[0]) + [[3, 4]]
    assert problem._scenario.problem.setpoint.tolist() == expected


def test_a_far_cell_pads_no_other_row(tmp_path):
    book = openpyxl.Workbook()
    for _ in range(3000):
        book.active.append([1.5])
    book.active["XFD1"] = "a note"
    book.save(tmp_path / "A.xlsx")
    table = workbooks.read_sheet(tmp_path / "A.xlsx", None, "A")
    assert sum(len(cells) for _, cells in table.rows) == 16_384 + 2999
    assert from_table(table).values.tolist() == [[1.5]] * 3000
