import pytest

from zetanet.planner.support.figures import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (320851.2345, 96.4, "320851 ± 96"),
        (320851.2345, 99.7, "320850 ± 100"),
        (7853.60681, 0.0512, "7853.607 ± 0.051"),
        (7853.60681, 0.000012, "7853.61"),
        (7853.60681, 0, "7853.61"),
        (1.23456e-20, 2.1e-23, "1.2346e-20 ± 2.1e-23"),
    ],
)
def test_a_figure_ends_where_its_error_does(value, error, text):
    assert with_error(value, error, 6) == text
