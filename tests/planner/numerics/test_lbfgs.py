import numpy as np
import pytest

from zetanet.planner.numerics.lbfgs import Budget, minimize


@pytest.mark.parametrize("allowed", [1, 2, 7, 500])
def test_a_descent_keeps_its_budget_and_returns_a_point_that_has_a_value(allowed):
    weights, tried = np.geomspace(1, 1e3, 6), []

    def objective(point):
        tried.append(point)
        if np.abs(point).max() > 2:
            return None
        return 1 + weights @ (point - 1) ** 2, 2 * weights * (point - 1)

    budget = Budget(allowed)
    point, value, has_rested = minimize(objective, np.zeros(6), 1e-9, budget)
    assert len(tried) == budget.spent <= allowed
    assert value == objective(point)[0]
    assert has_rested == (allowed == 500) == (value < 1 + 1e-6)
