import textwrap

import numpy as np
import pytest

from zetanet import InputError

ROWS = "    1.5000   -0.2500\n         0    2.0000\n"
BLOCKS = "  Column 1\n\n    1.5000\n         0\n\n  Column 2\n\n   -0.2500\n    2.0000\n"


@pytest.fixture(params=["file", "inline"])
def read(request, load, tmp_path):
    def read(text, **keys):
        (tmp_path / "A.txt").write_text(text)
        value = "A.txt" if request.param == "file" else "|2\n" + textwrap.indent(text, "  ")
        return load(A=value, **keys).matrices()["A"]

    return read


@pytest.mark.parametrize("rows", [ROWS, BLOCKS, "1.5\t-0.25\n0\t2\n"])
@pytest.mark.parametrize(
    ("above", "factor"),
    [
        ("   1.0e-03 *\n\n", 1e-3),
        ("A =\n\n 1.0e+002 *\n", 100),
        ("A = 1e-3*\n", 1e-3),
        ("A =\n", 1),
    ],
)
def test_the_common_factor_is_applied(read, above, factor, rows):
    assert np.array_equal(read(above + rows), factor * np.array([[1.5, -0.25], [0, 2]]))


def test_a_wide_matrix_is_put_together(read):
    whole, text = np.arange(81).reshape(9, 9), "1.0e-03 *\n"
    for heading, block in (("1 through 7", whole[:, :7]), ("8 and 9:", whole[:, 7:])):
        text += f"\n  Columns {heading}\n\n"
        text += "".join("".join(f"{entry:10.4f}" for entry in row) + "\n" for row in block)
    head = "nodes: [{name: a, states: 9, inputs: 9}]\nhorizon: 2\n"
    assert np.array_equal(np.squeeze(read(text, head=head, B="1")), 1e-3 * whole)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2\n1.0e-03 *\n3 4\n", "once, above all numbers"),
        (f"1.0e-03 *\n1.0e-03 *\n{ROWS}", "once, above all numbers"),
        (BLOCKS.replace("Column 2", "Column 3"), "must begin with column 2"),
        (BLOCKS.replace("    2.0000\n", ""), "has 1 rows, the first 2"),
        (f"Columns 1 through 3\n{ROWS}", "must have 3 entries"),
        (f"1\n{BLOCKS}", "above the first block"),
    ],
)
def test_a_broken_printout_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_single_heading_is_no_block(load, tmp_path):
    (tmp_path / "B.csv").write_text(",Column 1\nfirst,0.5\nsecond,2\n")
    assert load(B="B.csv").matrices()["B"].tolist() == [[0.5], [2]]
