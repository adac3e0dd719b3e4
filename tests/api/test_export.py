import control
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.cases import GOOD, case

import zetanet

ENDLESS = [name for name in GOOD if zetanet.load(case(name)).horizon == "infinite"]


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("name", ENDLESS)
def test_the_exported_controller_is_stable_and_has_the_planned_cost(name, realization):
    plan = zetanet.plan(case(name), realization=realization)
    M = plan.problem.matrices()
    n, m = M["B"].shape
    states, inputs = [f"x[{k}]" for k in range(n)], [f"u[{k}]" for k in range(m)]
    noises = [f"w[{k}]" for k in range(n)]
    plant = control.ss(
        M["A"], np.c_[M["B"], np.eye(n)], np.eye(n), 0, True, inputs=inputs + noises, outputs=states
    )
    loop = control.interconnect(
        [plant, plan.to_statespace()], inputs=noises, outputs=states + inputs, check_unused=False
    )
    assert np.abs(loop.poles()).max() < 1
    covariance = scipy.linalg.solve_discrete_lyapunov(loop.A, loop.B @ M["W"] @ loop.B.T)
    weights = np.block([[M["Q"], M["S"]], [M["S"].T, M["R"]]])
    cost = np.trace(weights @ loop.C @ covariance @ loop.C.T)
    assert cost == pytest.approx(plan.expected_cost, rel=1e-9)
