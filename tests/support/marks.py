"""For tests with many cases, of which a few are enough for daily work."""

import pytest


def long_after(count, values):
    """Values for `parametrize`: `make test` runs the first so many, `make test-long` the rest."""
    values = list(values)
    return values[:count] + [pytest.param(one, marks=pytest.mark.long) for one in values[count:]]
