"""SciPy's solver, where doubling finds no stabilizing solution."""

import numpy as np
import pytest
import scipy.linalg
from support.cases import CASES

from zetanet import InputError, plan

CROSS_TERM = CASES / "hard" / "cross-term.yaml"


def fail_with(error, monkeypatch):
    def solve(*_, **__):
        raise error

    monkeypatch.setattr(scipy.linalg, "solve_discrete_are", solve)


def test_a_cross_term_is_solved_by_a_scipy_that_needs_e_with_s(monkeypatch):
    solve = scipy.linalg.solve_discrete_are
    monkeypatch.setattr(scipy.linalg, "solve_discrete_are", lambda *m, e, s: solve(*m, e=e, s=s))
    assert plan(CROSS_TERM).expected_cost == pytest.approx(19.20406865861427, rel=1e-9)


@pytest.mark.parametrize(
    "error",
    [
        np.linalg.LinAlgError("Failed to find a finite solution."),
        ValueError("Reordering of (A, B) failed because the transformed matrix pair (A, B) would"),
        ValueError("array must not contain infs or NaNs"),
    ],
)
def test_a_numerical_failure_refuses_the_problem(error, monkeypatch):
    fail_with(error, monkeypatch)
    with pytest.raises(InputError, match="No accurate stabilizing solution"):
        plan(CROSS_TERM)
