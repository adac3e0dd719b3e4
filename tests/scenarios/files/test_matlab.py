import numpy as np
import pytest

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
