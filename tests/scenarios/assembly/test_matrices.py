import numpy as np
import pytest
from support.cases import HEAD, scalar_nodes

import zetanet

A = np.array([[1.5, -0.25], [0.125, 2]])


@pytest.mark.parametrize("text", ["[2, 3]", "[2 3]", "[2; 3]", "{diag: [2, 3]}", "{diag: [2 3]}"])
def test_a_weight_may_be_its_diagonal(load, text):
    assert np.array_equal(load(Q=text).matrices()["Q"], np.diag([2, 3]))


def test_each_step_may_have_its_own_form(load, tmp_path):
    np.save(tmp_path / "A.npy", A)
    steps = "\n- [1 2; 3 4]\n- A.npy\n- {diag: [5, 6]}\n- [[7, 8], [9, 0]]"
    found = load(HEAD.replace("infinite", "4"), A=steps).matrices()["A"]
    assert np.array_equal(found, [[[1, 2], [3, 4]], A, [[5, 0], [0, 6]], [[7, 8], [9, 0]]])


@pytest.mark.parametrize(
    "keys",
    [
        {"A": [[0, 0], [1, 0]]},
        {"A": [[0.5, 0], [1e7, 1e-9]]},
        {"Q": [[2, 1 + 1e-13], [1, 2]]},
        {"Q": [[1, -1], [-1, 1]], "W": [1, 0]},
        {"Q": 0, "W": 0},
    ],
    ids=["singular integers", "ill-conditioned", "rounding", "semidefinite", "zero"],
)
def test_awkward_matrices_work(keys):
    plan = zetanet.plan(zetanet.Problem(**scalar_nodes(2, [(0, 1, 1)], **keys)))
    run = plan.simulate(50)
    assert run.status == "done" and run.max_error < 1e-9
