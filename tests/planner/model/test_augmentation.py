from dataclasses import fields

import numpy as np
import pytest
from support.cases import problem_of

from zetanet.planner.model.augmentation import augment
from zetanet.planner.numerics.sparse import is_sparse, to_dense
from zetanet.planner.support.errors import ProblemError
from zetanet.scenarios.assembly import blocks
from zetanet.scenarios.generators import masses, rooms

IN_TIME = {"sampling_period": 0.5, "input_delay": [0, 0.2, 0.5, 1.3], "Rd": [0.1, 0, 0.2, 0]}


def in_continuous_time(data):
    nodes = [node | {"A": (np.array(node["A"]) - np.eye(2)).tolist()} for node in data["nodes"]]
    return data | {"nodes": nodes}


@pytest.mark.parametrize(
    "data",
    [
        rooms(4),
        rooms(4) | {"Qy": 2, "Rd": 0.3, "input_delay": [0, 1, 2, 0], "output_delay": 2, "x0": 1},
        in_continuous_time(rooms(4)) | IN_TIME | {"output_delay": [0.7, 0, 1, 0.1], "G": 1},
        masses("ring", 4) | {"radius": 1, "Qi": [1, 0] * 4, "input_delay": 1, "plant": {"x0": 1}},
    ],
)
def test_a_sparse_problem_is_extended_as_the_dense_one_is(data, monkeypatch):
    dense = augment(problem_of(data)).problem
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    sparse = augment(problem_of(data)).problem
    for field in fields(dense):
        ours, theirs = getattr(sparse, field.name), getattr(dense, field.name)
        if isinstance(theirs, np.ndarray):
            assert is_sparse(ours) == field.name[0].isupper(), field.name
            assert np.allclose(to_dense(ours), theirs, rtol=1e-10, atol=1e-12), field.name
    assert sparse.describe_all("state") == dense.describe_all("state")
    assert sparse.nodes == dense.nodes


def test_a_large_plant_names_the_sums_that_cannot_rest():
    data = masses("chain", 600) | {"radius": 1, "Qi": [1, 0] * 599 + [1, 1]}
    with pytest.raises(ProblemError, match=r"only 600 errors.* 1 of these: state 2 of n600\.$"):
        augment(problem_of(data))
    with pytest.raises(ProblemError, match=r"at most 600 errors.*at least 600 of these"):
        augment(problem_of(data | {"Qi": 1}))


def test_long_dead_times_make_a_small_plant_sparse():
    problem = problem_of(in_continuous_time(rooms(30)) | IN_TIME | {"input_delay": 35.2, "Rd": 1})
    assert is_sparse(problem.A) and problem.states == 30 * (2 + 71)
    x, u = problem.setpoint[0].copy(), problem.input_setpoint[0]
    x[problem.known_states] = u.repeat(71)
    assert np.allclose(problem.model.advance(0, x, u), x)
