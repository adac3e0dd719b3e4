"""Planning with a radius: small plants in full, and large ones neighbourhood by neighbourhood."""

import tracemalloc

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from support.cases import assert_same_trace, beyond, problem_of, scalar_nodes, simulate

import zetanet as api
from zetanet import InputError, Problem, plan
from zetanet.experiments.verify import checklist
from zetanet.planner.model import size_limits as limits
from zetanet.planner.model.topology import build_topology
from zetanet.planner.planning import make_plan
from zetanet.planner.theory import information_structure as setting
from zetanet.scenarios.assembly import blocks
from zetanet.scenarios.generators import masses


def scalars(neighbours, own, coupling):
    edges = [(j, i, 1) for i, j in zip(*neighbours.nonzero(), strict=True)]
    count = len(neighbours)
    return scalar_nodes(count, edges, A=own * np.eye(count) + coupling * neighbours, Q=1, R=3)


def line(count):
    return np.eye(count, k=1) + np.eye(count, k=-1)


def chain(count, **keys):
    """From sparse matrices, with a damping of its own for each mass."""
    springs = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(count, count))
    damping = sparse.diags_array(np.linspace(0.9, 0.98, count))
    A = sparse.kron(sparse.eye_array(count), [[1, 0.2], [0, 0]]) + sparse.kron(
        springs, [[0, 0], [-0.2, 0]]
    )
    return {
        "A": A + sparse.kron(damping, [[0, 0], [0, 1]]),
        "B": sparse.kron(sparse.eye_array(count), [[0], [0.2]]),
        "nodes": [(2, 1)] * count,
        "edges": [(k + a, k + 1 - a, 1) for k in range(count - 1) for a in (0, 1)],
        "Q": 1,
        "R": 1,
    } | keys


@pytest.fixture
def unrefined(monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 0)


@pytest.mark.parametrize(
    ("data", "multiples"),
    [
        (masses("chain", 24), [1.00817, 1.00128, 1.00021, 1.00003]),
        (scalars(line(24), 0.8, 0.5), [1.37681, 1.03161, 1.00621, 1.00139]),
        (
            scalars(np.kron(line(5), np.eye(5)) + np.kron(np.eye(5), line(5)), 0.6, 0.15),
            [1.01254, 1.00075, 1.00004, 1.0],
        ),
    ],
    ids=["masses", "scalars", "grid"],
)
def test_each_radius_costs_its_known_multiple_of_the_optimum(data, multiples, unrefined):
    optimum, *costs = (
        make_plan(problem_of(data | {"radius": r})).plant.expected_cost
        for r in ("none", 1, 2, 3, 4)
    )
    assert np.array(costs) / optimum == pytest.approx(multiples, abs=6e-6)


def test_a_small_plant_is_refined_and_passes_the_checks():
    planned = make_plan(problem_of(scalars(line(6), 0.8, 0.5) | {"radius": 1, "setpoint": 1}))
    assert planned.plant.lower_bound < planned.plant.expected_cost < 1.1 * planned.plant.lower_bound
    for ok, detail in (
        checklist.check_static(planned),
        checklist.check_equivalence(planned, "sim"),
        checklist.check_optimality(planned),
    ):
        assert ok, detail


@pytest.mark.parametrize(
    "data",
    [
        masses("chain", 20) | {"radius": 1},
        masses("grid", 16) | {"radius": 2, "S": 0.1 * np.kron(np.eye(16), [[1], [0]])},
        masses("random", 14) | {"radius": 2, "W": np.eye(28) + 0.3},
        scalars(line(6), 0.5, 0.1) | {"radius": 0},
        beyond("trucks-slow-radio", radius=5, sampling_period=0.2),
        scalar_nodes(
            5,
            [(0, 1, 0), (1, 0, 0), (1, 2, 0), (2, 3, 2), (3, 4, 1)],
            radius=2,
            G=np.ones((5, 1)),
            A=0.3 * line(5),
        ),
    ],
    ids=["chain", "grid", "random", "alone", "trucks", "merged"],
)
def test_neighbourhoods_give_the_controller_and_the_cost_of_the_general_method(
    data, unrefined, monkeypatch
):
    whole = make_plan(problem_of(data))
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    stacked = make_plan(problem_of(data))
    assert sparse.issparse(stacked.plant.problem.A[0])
    assert stacked.plant.expected_cost == pytest.approx(whole.plant.expected_cost, rel=1e-6)
    np.testing.assert_allclose(simulate(stacked, 30).u, simulate(whole, 30).u, atol=1e-7)


@pytest.mark.parametrize("sampling", ["exact", "by-node"])
def test_a_sparse_plant_is_sampled_as_a_dense_one(sampling, monkeypatch):
    data = beyond("rooms", sampling=sampling, disturbance=[1, 0, 0, 2])
    dense = problem_of(data)
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    large = problem_of(data).as_dense()
    for key in (*"ABGWC", "disturbance"):
        np.testing.assert_allclose(getattr(large, key), getattr(dense, key), rtol=1e-10, atol=1e-20)


def test_the_uniform_chain_of_128_is_near_its_optimum():
    assert (
        1
        < make_plan(problem_of(masses("chain", 128) | {"radius": 4})).plant.expected_cost
        / 4101.25495666
        < 1.0001
    )


def test_auto_stops_where_a_step_gains_little(unrefined):
    planned = plan(Problem(**chain(12)), radius="auto")
    before, chosen, after = (
        plan(Problem(**chain(12)), radius=planned.radius + k).expected_cost for k in (-1, 0, 1)
    )
    assert planned.expected_cost == chosen and after >= 0.999 * chosen and chosen < 0.999 * before
    assert plan("four-node", radius=9).optimality == "exact"


def test_a_radius_that_is_unstable_is_refused_with_one_that_works():
    problem = Problem(**scalars(line(110), 1, 0.6))
    with pytest.raises(
        InputError, match=r"mode of n\d+.* bounded. A radius of 1 is too small, and 2 works"
    ):
        plan(problem, radius=1)


@pytest.fixture(scope="module")
def large():
    return plan(Problem(**chain(600, plant={"x0": 1})), radius=2)


def test_what_cannot_be_had_at_this_size_is_null_or_refused_by_name(large):
    assert large.centralized_cost is large.lower_bound is None
    assert any(
        "centralized cost and the lower bound are left out" in notice for notice in large.notices
    )
    for call, words in (
        (large.gains, "`gains` is not available"),
        (large.run, "--processes"),
        (lambda: plan(large.problem, radius="none"), "--radius auto"),
        (lambda: plan(large.problem, realization="zeta"), "no radius"),
        (
            lambda: Problem(
                **chain(600, Q=sparse.eye_array(1200) - 0.6 * sparse.csr_array(line(1200)))
            ),
            "not positive semi",
        ),
        (
            lambda: Problem(**chain(600, R=sparse.eye_array(600) + sparse.eye_array(600, k=1))),
            "not symmetric",
        ),
        (lambda: Problem(**chain(600, R=sparse.eye_array(599))), "is 599 by 599, but must be 600"),
    ):
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.long
def test_a_large_plan_is_saved_and_the_fast_simulator_gives_the_protocols_trace(large, tmp_path):
    large.save(tmp_path / "plan")
    run = api.open_run(plan(tmp_path / "plan").simulate(10, out=tmp_path / "run").folder)
    assert "in the fast simulator" in str(run) and run.max_error < 1e-9
    assert_same_trace(run.folder, simulate(large._plan, 10), tolerance=1e-9)


def test_loading_builds_nothing_of_nodes_by_nodes(tmp_path):
    keys = chain(4000, sampling_period=0.1)
    sparse.save_npz(tmp_path / "A.npz", sparse.csr_array(keys["A"]))
    scipy.io.mmwrite(tmp_path / "B.mtx", keys["B"])
    scipy.io.savemat(tmp_path / "R.mat", {"R": 2 * sparse.eye_array(4000, format="csc")})
    files = {"A": tmp_path / "A.npz", "B": tmp_path / "B.mtx", "R": tmp_path / "R.mat"}
    tracemalloc.start()
    problem = Problem(**keys | files)
    build_topology(problem._scenario.problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 3 and problem.matrices()["R"].sum() == 8000
