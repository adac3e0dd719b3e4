import numpy as np
import pytest
from support.cases import beyond, problem_of

from zetanet.agents.plant import dynamics
from zetanet.planner.planning import make_plan


def test_given_noise_needs_no_factor_of_a_covariance(monkeypatch):
    plant = make_plan(problem_of(beyond("rooms")), "zeta").plant
    for name in ("noise_factors", "w_factors"):
        monkeypatch.setattr(dynamics, name, lambda *_: pytest.fail("a covariance was factored"))
    problem = plant.problem
    start, w = np.zeros((1, problem.states)), np.ones((1, problem.noises))
    given = dynamics.Dynamics(plant, None, iter([start, w]))
    given.apply(0, np.zeros(problem.inputs))
    assert given.x == pytest.approx(problem.G[0] @ w[0])
