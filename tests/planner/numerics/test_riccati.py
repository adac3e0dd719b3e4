import numpy as np
import pytest

from zetanet import Problem, plan


@pytest.mark.parametrize(
    ("A", "Q", "X"),
    [
        ([[0, 1], [0, 0]], [[1, 2], [2, 4]], [[1, 2], [2, 2 + 5**0.5]]),
        ([[0, 1e6], [0, 0]], 1, np.diag([1, 1 + 1e12])),
        (np.eye(100, k=1), 1, np.diag(np.arange(1, 101))),
    ],
    ids=["1.3", "2.3", "4.1"],
)
def test_darex(A, Q, X):
    n = len(A)
    planned = plan(Problem(nodes=[(n, 1)], A=A, B=np.eye(n)[-1], Q=Q, R=1))
    np.testing.assert_allclose(planned.gains()[0].X, X, rtol=1e-9, atol=1e-9)
    assert planned.expected_cost == pytest.approx(np.trace(X), rel=1e-9)
