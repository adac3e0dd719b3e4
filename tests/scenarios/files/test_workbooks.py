from datetime import datetime

import numpy as np
import openpyxl
import pytest

from zetanet import InputError
from zetanet.scenarios.files import workbooks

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
