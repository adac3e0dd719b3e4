import numpy as np
import pytest

from zetanet import InputError
from zetanet.scenarios.files.matlab import parse_matrix

A = np.array([[1.5, -0.25], [0.125, 2]])


@pytest.mark.parametrize(
    "text",
    [
        "[1.5 -0.25; 0.125 2]",
        "[1.5, -0.25; 0.125, 2]",
        "[3/2 -1/4;\n  1/8 2;]",
        "'[1.5 -.25; 1.25e-1 +2];'",
        "|\n  [1.5 ... so far\n   -0.25 % first row\n   0.125 2]",
        "[[1.5 -0.25], [0.125 2]]",
        "[[1.5, -1/4], [0.125, 2]]",
    ],
)
def test_matlab_text(load, text):
    assert np.array_equal(load(A=text).matrices()["A"], A)


@pytest.mark.parametrize(
    "text", ["1e3 * [1.5e-3 -2.5e-4; 1.25e-4 2e-3]", "'A = 0.5*[3 -.5; .25 4];'"]
)
def test_a_factor_before_the_brackets(load, text):
    assert load(A=text).matrices()["A"] == pytest.approx(A, rel=1e-15)


@pytest.mark.parametrize(
    "text",
    ["[2 * 1 2; 3 4]", "1 2 ...", "1" * 100_000 + "x", "." * 400_000, "... " * 100_000],
    ids=lambda text: text[:12],
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="is not a number"):
        parse_matrix(text)
