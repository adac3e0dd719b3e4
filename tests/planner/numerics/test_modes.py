"""Modes on the unit circle, planted in random problems."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from support.cases import hard, problem_of, scalar_nodes

from zetanet import InputError, Problem, plan
from zetanet.experiments.verify.direct import least_cost, travel_times
from zetanet.planner.numerics.modes import Modes

TURN = np.array([[np.cos(0.7), np.sin(0.7)], [-np.sin(0.7), np.cos(0.7)]])
MODES = [np.eye(1), -np.eye(1), np.eye(2), TURN, np.array([[1, 0.3], [0, 1]])]
MODES += [np.eye(3) + np.eye(3, k=1) / 5, np.kron([[1, 0.3], [0, 1]], TURN)]


def planted(seed, kind):
    """Two nodes that share the modes, unless the noise must leave them still."""
    rng, mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
    k, n = len(mode), len(mode) + 3
    rest = rng.normal(size=(3, 3))
    A = block_diag(rest * 0.8 / np.abs(np.linalg.eigvals(rest)).max(), mode)
    B, C, G = rng.normal(size=(n, 2)), rng.normal(size=(n, n)), rng.normal(size=(n, n))
    if kind == "unseen":
        A[3:, :3], C[:, 3:] = rng.normal(size=(k, 3)), 0
    else:
        A[:3, 3:], B[3:] = rng.normal(size=(3, k)), 0
        G[3:] *= kind == "excited"
    T = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.5, 2, n)
    back, W = np.linalg.inv(T), T @ G @ G.T @ T.T
    # Each node has noise of its own, so a mode that is to stay still gets a node to itself.
    sizes = [(2, 1), (n - 2, 1)] if kind == "unseen" else [(n, 1), (0, 1)]
    own = np.arange(n) < sizes[0][0]
    return scalar_nodes(
        2,
        [(0, 1, 1), (1, 0, 1)],
        nodes=[{"name": f"n{i}", "states": s, "inputs": m} for i, (s, m) in enumerate(sizes)],
        A=T @ A @ back,
        B=T @ B,
        Q=back.T @ C.T @ C @ back,
        W=W * (own[:, None] == own),
    )


def direct_cost_of_a_step(problem, steps=150):
    long, total = replace(problem, horizon=steps), 0.0
    for j in np.unique(problem.state_owner):
        own = problem.state_owner == j
        values, vectors = np.linalg.eigh(problem.W[0] * np.outer(own, own))
        kicks = vectors[:, values > 1e-10] * np.sqrt(values[values > 1e-10])
        total += np.trace(least_cost(long, 0, kicks, travel_times(problem)[j][problem.input_owner]))
    return total


@pytest.mark.parametrize("kind", ["unseen", "still"])
@pytest.mark.parametrize("seed", range(21))
def test_a_harmless_mode_is_planned_and_costs_what_the_direct_solve_gives(seed, kind):
    data = planted(seed, kind)
    planned = plan(Problem(**data))
    assert planned.expected_cost == pytest.approx(direct_cost_of_a_step(problem_of(data)), rel=1e-7)
    assert ("left to drift" if kind == "unseen" else "left as at the start") in planned.notices[0]
    assert planned.predict(on_late="wait").stable
    assert planned.predict().expected_cost == pytest.approx(planned.expected_cost, rel=1e-6)


@pytest.mark.parametrize("seed", range(21))
def test_an_excited_seen_and_unreachable_mode_is_refused_by_name(seed):
    with pytest.raises(InputError, match="No controller keeps the mode of n0 with eigenvalue"):
        plan(Problem(**planted(seed, "excited")))


@pytest.mark.parametrize("period", [1e-4, 0.01, 0.3, 2])
@pytest.mark.parametrize("count", [2, 5, 12])
def test_a_formation_of_any_size_and_period_is_planned(count, period):
    gaps = np.diff(np.eye(count), axis=0)
    problem = Problem(
        A=np.kron(np.eye(count), [[0, 1], [0, 0]]),
        B=np.kron(np.eye(count), [[0], [1]]),
        Q=np.kron(gaps.T @ gaps, np.diag([1, 0])),
        R=1,
        nodes=[(2, 1)] * count,
        edges=[(k + a, k + 1 - a, 1) for k in range(count - 1) for a in (0, 1)],
        sampling_period=period,
    )
    assert "does not see 2 modes" in plan(problem).notices[0]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("ring-road", {"x0": [1, 0] * 4}),
        ("ring-road", {"Sigma0": 1}),
        ("ring-road", {"setpoint": [1, 0.5] * 4, "input_setpoint": "steady"}),
        ("formation", {"x0": [0, 1, 0, 2, 0, 3], "setpoint": [0, 0, 1, 0, 2, 0]}),
        ("formation", {"disturbance": [0, 0.1, 0, 0.1, 0, 0.3]}),
        ("consensus", {"disturbance": [1, 0, 0], "setpoint": [1, 2, 3]}),
    ],
)
@pytest.mark.long
def test_what_lasts_costs_what_one_more_step_of_a_long_horizon_does(name, keys):
    forever, long, longer = (
        plan(Problem(**hard(name, **keys, horizon=h))) for h in ("infinite", 400, 401)
    )
    assert forever.expected_cost == pytest.approx(
        longer.expected_cost - long.expected_cost, rel=1e-7
    )
    assert forever.predict().expected_cost == pytest.approx(forever.expected_cost, rel=1e-7)
    np.testing.assert_allclose(forever.feedforward(50)[1], long.feedforward(50)[1], atol=1e-8)
    assert forever.simulate(1300).max_error < 1e-9


@pytest.mark.long
def test_an_unknown_start_that_lasts_is_priced():
    known, unknown = (
        plan(Problem(**hard("ring-road", **keys))).predict().expected_cost
        for keys in ({"x0": [1, 0] * 4}, {"plant": {"x0": [1, 0] * 4}})
    )
    assert unknown == pytest.approx(known, rel=1e-8) and known > 1.4


def test_a_disturbance_that_no_input_can_answer_is_refused():
    with pytest.raises(InputError, match=r"drives the mode of n1, n2, n3, n4 .* for ever"):
        plan(Problem(**hard("ring-road", disturbance=[1] + [0] * 7)))


@pytest.mark.parametrize("rounding", [0, 3e-17, -3e-17, -1e-15])
def test_a_ramp_grows_whichever_way_it_was_rounded(rounding):
    ramp = Modes(np.zeros((2, 2)), np.eye(2), np.array([[1, 0.06], [rounding, 1]]), np.eye(2))
    assert ramp.lasting(np.array([[0.0], [1.0]])) is None
    assert np.sum(ramp.lasting(np.array([[1.0], [0.0]])) ** 2) == pytest.approx(1)


def test_loss_makes_a_drifting_loop_cost_more_and_more():
    lossy = plan(Problem(**hard("consensus"))).with_network(period=0.02, on_late="zero", loss=0.1)
    prediction = lossy.predict()
    assert (prediction.expected_cost, prediction.loss_limit) == (None, 0)
    short, long = (
        lossy.sweep({"loss": [0.1]}, steps=n, seeds=100, jobs=1).points[0] for n in (100, 400)
    )
    added = [point["cost"] - point["optimal_cost"] for point in (short, long)]
    assert added[1] > 3 * added[0] and not long["predicted_stable"]
    assert long["predicted_cost"] - long["optimal_cost"] == pytest.approx(added[1], rel=0.3)


@pytest.mark.parametrize("horizon", ["infinite", 5])
def test_a_free_input_without_effect_is_named(horizon):
    with pytest.raises(InputError, match="R puts no cost on input 2 of 0, and it has no effect"):
        plan(Problem(nodes=[(1, 2)], A=0.5, B=[1, 0], Q=1, R=[1, 0], horizon=horizon))
