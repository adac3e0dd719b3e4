"""A user's controller on a plant that stays sparse, against the same on the dense plant."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support.cases import problem_of

import zetanet
from zetanet.planner.model.topology import Topology
from zetanet.planner.numerics.sparse import is_sparse
from zetanet.planner.planning import make_plan
from zetanet.planner.synthesis.given_gains import OPPOSITE_SIGN
from zetanet.scenarios.assembly import blocks
from zetanet.scenarios.generators import rooms


def banded(count, own=-0.8, near=-0.1, reach=1):
    return sparse.diags_array([near, own, near], offsets=[-reach, 0, reach], shape=(count, count))


def with_gains(count, **changes):
    return rooms(count) | {"controller": {"K": banded(count, reach=2), "Ki": -0.1}} | changes


def with_parts(count, **changes):
    """A PI as a system that also reads a neighbour, but a gain of its own in each third room."""
    data = rooms(count) | {"controller": {"K": banded(count), "Ki": -0.05}} | changes
    for k, node in enumerate(data["nodes"][1:], start=1):
        D = {"shape": [1, count], "entries": [[1, k, -0.1], [1, k + 1, -0.7]]}
        node["controller"] = {"A": 1, "B": 1, "C": -0.1, "D": D} if k % 3 else {"K": -0.5}
    return data


@pytest.fixture
def all_sparse(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)


@pytest.mark.parametrize("build", [with_gains, with_parts])
@pytest.mark.parametrize("changes", [{}, {"input_delay": 1, "output_delay": 1, "du_max": 2}])
def test_it_has_the_programs_and_the_cost_of_the_dense_plant(build, changes, monkeypatch):
    dense = make_plan(problem_of(build(12, **changes)))
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    large = make_plan(problem_of(build(12, **changes)))
    assert is_sparse(large.plant.problem.A) and not is_sparse(dense.plant.problem.A)
    assert large.plant.links == dense.plant.links
    for one, other in zip(large.plant.steps, dense.plant.steps, strict=True):
        assert one == pytest.approx(other, rel=1e-9)
    assert large.plant.expected_cost == pytest.approx(dense.plant.expected_cost, rel=1e-5)
    assert large.plant.grade.cost == pytest.approx(dense.plant.grade.cost, rel=1e-5)
    assert large.plant.drifts == dense.plant.drifts == ()


def test_the_opposite_sign_is_unstable_and_gets_the_hint(all_sparse):
    plan = make_plan(problem_of(rooms(12) | {"controller": {"K": -banded(12), "Ki": 0.1}}))
    assert not plan.plant.is_stable
    assert any("UNSTABLE" in text and OPPOSITE_SIGN in text for text in plan.notices)


def test_one_unstable_room_is_named(all_sparse):
    data = with_gains(60)
    data["nodes"][40]["controller"] = {"K": -5}
    plan = make_plan(problem_of(data))
    assert plan.plant.expected_cost == np.inf
    assert any(text.endswith("most at r41.") for text in plan.notices)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"radius": 1}, "takes 2 steps to reach r1, and the radius is 1"), ({"edges": []}, "no path")],
)
def test_an_entry_that_cannot_be_delivered_is_named(changes, cause, all_sparse):
    with pytest.raises(zetanet.InputError, match=f"Row 1, column 3 of the controller's K.*{cause}"):
        make_plan(problem_of(with_gains(12, **changes)))


def test_a_saved_scenario_has_the_same_controller(all_sparse, tmp_path):
    problem = zetanet.Problem(**with_parts(12))
    problem.save(tmp_path / "rooms.yaml")
    given, saved = (zetanet.plan(one)._plant.steps for one in (problem, tmp_path / "rooms.yaml"))
    assert all(map(np.array_equal, given, saved))


def test_a_sparse_one_can_be_made_dense(all_sparse):
    problem = problem_of(with_parts(12))
    large, dense = (make_plan(one).plant for one in (problem, replace(problem, radius=None)))
    assert dense.centralized_cost < dense.expected_cost
    assert large.expected_cost == pytest.approx(dense.expected_cost, rel=1e-5)


@pytest.mark.long
def test_past_the_dense_limit_it_is_saved_and_runs_into_its_limits(tmp_path, monkeypatch):
    monkeypatch.delattr(Topology, "delays")
    plan = zetanet.plan(zetanet.Problem(**with_parts(520, u_max=3.2)))
    plan.save(tmp_path)
    run = zetanet.plan(tmp_path).simulate(60)
    assert run.u.max() == pytest.approx(3.2) and run.max_error < 1e-9
    tuned = plan.tuned()
    assert tuned.tuned_gains is None and any("too large to tune" in n for n in tuned.notices)
    with pytest.raises(zetanet.InputError, match="`compare` is not available"):
        plan.compare()


def test_many_inputs_alone_make_a_plant_large():
    count, inputs = 300, 7
    identity = sparse.identity(count, format="csr")
    B = sparse.kron(identity, np.ones((1, inputs)), format="csr")
    problem = zetanet.Problem(
        nodes=[{"name": f"n{i}", "states": 1, "inputs": inputs} for i in range(count)],
        edges=[],
        A=0.9 * identity,
        B=B,
        Q=identity,
        R=sparse.identity(count * inputs, format="csr"),
        W=identity,
        controller={"K": (-0.1 * B.T).tocsr()},
    )
    pole = 0.9 - 0.1 * inputs
    by_hand = count * (1 + inputs * 0.1**2) / (1 - pole**2)
    assert zetanet.plan(problem).expected_cost == pytest.approx(by_hand, rel=1e-8)
