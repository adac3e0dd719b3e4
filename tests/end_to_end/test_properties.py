"""What must hold on any graph: mixed delays, sizes and horizons, and any mix of features."""

from contextlib import suppress
from functools import cache
from itertools import count, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal
from support.cases import problem_of, simulate
from support.features import (
    FEATURES,
    NETWORK_FEATURES,
    draw,
    features_of,
    lossy_network,
    with_own_controller,
)
from support.graphs import mixed_scenario, rig_scenario
from support.marks import long_after
from support.process import by_hand, process_features_of

import zetanet
from zetanet import InputError, Problem
from zetanet.experiments.verify import checklist as verification
from zetanet.planner.numerics.arrays import largest
from zetanet.planner.planning import make_plan

CHECKS = (
    verification.check_static,
    lambda plan: verification.check_equivalence(plan, "sim"),
    verification.check_optimality,
    verification.check_information,
)
SEEDS, DAILY_SEEDS = range(60), 20


@settings(max_examples=30)
@given(st.integers(0, 2**32))
@pytest.mark.long
def test_a_random_problem_is_solved_exactly_and_optimally(seed):
    problem = problem_of(mixed_scenario(seed, most_nodes=6))
    plans = [make_plan(problem, realization) for realization in ("zeta", "compact")]
    for plan, check in product(plans, CHECKS):
        ok, detail = check(plan)
        assert ok is True, detail
    zeta, compact = (simulate(plan, problem.horizon or 20).u for plan in plans)
    assert largest(zeta - compact) <= 1e-9 * largest(zeta)


@pytest.mark.parametrize("graph", long_after(6, [*range(29), 36]))
def test_no_fault_schedule_deadlocks_or_changes_an_input(graph):
    plan = make_plan(problem_of(mixed_scenario(graph)), "compact" if graph % 2 else "zeta")
    ok, detail = verification.check_schedules(plan, range(10 * graph, 10 * graph + 10))
    assert ok, detail


@pytest.mark.parametrize("graph", long_after(3, range(16)))
def test_nor_with_sensors_slow_links_a_radius_limits_and_integrators(graph):
    for seed in count(graph, 1000):
        with suppress(InputError):
            plan = make_plan(problem_of(rig_scenario(seed)), "compact")
            break
    for ok, detail in (
        verification.check_equivalence(plan, "sim"),
        verification.check_schedules(plan, range(5 * graph, 5 * graph + 5)),
    ):
        assert ok, detail


@cache
def plan_of_draw(seed, *features, realization=None):
    """None where it is refused."""
    problem = Problem(**draw(seed, features))
    with suppress(InputError):
        return zetanet.plan(problem, realization=realization)


def plant_in_steps(data):
    A, B = data["A"], data["B"]
    if "sampling_period" not in data:
        return A, B
    scale = np.sqrt(np.diag(data["Q"]))[:, None]
    system = scale * A / scale.T, scale * B, np.eye(len(A)), np.zeros(B.shape)
    A, B, *_ = signal.cont2discrete(system, data["sampling_period"])
    return A / scale * scale.T, B / scale


def cost_of_noise(data, controller):
    """Of the loop in [x; memory] that the exported controller closes, driven by [w; v]."""
    A, B = plant_in_steps(data)
    C = data.get("C", np.eye(len(A)))
    V = data.get("V", np.zeros((len(C), len(C))))
    loop = np.block(
        [[A + B @ controller.D @ C, B @ controller.C], [controller.B @ C, controller.A]]
    )
    from_v = np.vstack([B @ controller.D, controller.B])
    noise = linalg.block_diag(data["W"], 0 * controller.A) + from_v @ V @ from_v.T
    # In mixed units, the solver would lose the small entries to the large ones.
    balanced, (sizes, _) = linalg.matrix_balance(loop, permute=False, separate=True)
    assert np.abs(linalg.eigvals(balanced)).max() < 1
    squares = np.outer(sizes, sizes)
    covariance = squares * linalg.solve_discrete_lyapunov(balanced, noise / squares)
    to_u = np.hstack([controller.D @ C, controller.C])
    of_u = to_u @ covariance @ to_u.T + controller.D @ V @ controller.D.T
    cross = 2 * np.sum(data.get("S", 0) * (covariance[: len(A)] @ to_u.T))
    return np.trace(data["Q"] @ covariance[: len(A), : len(A)]) + np.trace(data["R"] @ of_u) + cross


def cost_at_rest(data, planned):
    """Of a step once the feedforward has settled, which must be at an equilibrium."""
    if "setpoint" not in data:
        return 0
    A, B = plant_in_steps(data)
    x, u = (rows[-1] for rows in planned.feedforward())
    drift = A @ x + B @ u - x
    assert drift @ data["Q"] @ drift < 1e-16 * planned.expected_cost
    error = x - data["setpoint"]
    if "input_setpoint" in data:
        # The input of the equilibrium nearest to the set point is free.
        gain = np.linalg.solve(np.eye(len(A)) - A, B)
        u = u - np.linalg.solve(gain.T @ data["Q"] @ gain, gain.T @ data["Q"] @ data["setpoint"])
    return error @ data["Q"] @ error + u @ data["R"] @ u


def assert_all_agree(seed, features, build=dict, **options):
    data, planned = draw(seed, features), plan_of_draw(seed, *features, **options)
    data = build(data)
    claimed = pytest.approx(planned.expected_cost, rel=1e-6)
    assert planned.predict(on_late="wait").expected_cost == claimed
    assert planned.predict().expected_cost == pytest.approx(planned.network_cost, rel=1e-6)
    assert cost_of_noise(data, planned.to_statespace()) + cost_at_rest(data, planned) == claimed
    # Those of `verify`, without the seconds that its run over MQTT takes.
    for check in CHECKS:
        ok, detail = check(planned._plan)
        assert ok is True, detail


def seed_and_features(seed):
    return "-".join([str(seed), *(feature.__name__ for feature in features_of(seed))])


@pytest.mark.parametrize("seed", long_after(DAILY_SEEDS, SEEDS), ids=seed_and_features)
def test_plan_predict_the_exported_controller_and_verify_agree(seed):
    features = features_of(seed)
    if plan_of_draw(seed, *features):
        assert_all_agree(seed, features)
    else:
        # With prompt news from exact sensors, a stable controller is always within reach.
        assert {"sensors", "slow_links", "radius", "continuous_time"} & {
            feature.__name__ for feature in features
        }


@pytest.mark.parametrize("seed", long_after(2, range(6)), ids=seed_and_features)
def test_they_agree_on_a_lossy_network_where_tuning_never_does_harm(seed):
    features = features_of(seed)
    untuned = plan_of_draw(seed, *features, lossy_network)
    tuned = plan_of_draw(seed, *features, *NETWORK_FEATURES)
    assert_all_agree(seed, [*features, lossy_network])
    assert_all_agree(seed, [*features, *NETWORK_FEATURES])
    assert tuned.network_cost is not None and untuned.network_cost != untuned.expected_cost
    # Tuning minimizes the cost with Qi, which the printed ones leave out.
    if "Qi" not in draw(seed, features):
        rivals = untuned.network_cost, untuned.schedule()["no_messages_cost"]
        assert all(tuned.network_cost <= cost * (1 + 1e-6) for cost in rivals if cost is not None)


@pytest.mark.parametrize("seed", long_after(5, range(12)), ids=seed_and_features)
def test_they_agree_on_the_reduced_realization(seed):
    features = [*features_of(seed), *(NETWORK_FEATURES if seed % 4 == 1 else [])]
    compact, reduced = (
        plan_of_draw(seed, *features_of(seed), realization=name) for name in ("compact", "reduced")
    )
    assert (compact is None) == (reduced is None)
    if reduced:
        assert reduced.schedule()["realization"] == "reduced"
        assert reduced.expected_cost == pytest.approx(compact.expected_cost, rel=1e-4)
        assert_all_agree(seed, features, realization="reduced")


@pytest.mark.parametrize("seed", long_after(8, range(40)), ids=seed_and_features)
def test_they_agree_on_a_users_controller(seed):
    features = with_own_controller(features_of(seed))
    planned = plan_of_draw(seed, *features)
    if np.isfinite(planned.expected_cost):
        assert_all_agree(seed, features)
    else:
        with pytest.raises(AssertionError):
            cost_of_noise(draw(seed, features), planned.to_statespace())


@pytest.mark.parametrize("seed", long_after(2, range(6)))
def test_they_agree_on_a_process_model_which_is_saved_whole(seed, tmp_path):
    features = process_features_of(seed)
    assert_all_agree(seed, features, by_hand)
    planned = plan_of_draw(seed, *features)
    planned.problem.save(tmp_path / "saved.yaml")
    again = zetanet.plan(tmp_path / "saved.yaml")
    assert again.expected_cost == pytest.approx(planned.expected_cost, rel=1e-9)
    np.testing.assert_allclose(again.simulate(10).u, planned.simulate(10).u, atol=1e-7)


def test_most_users_controllers_that_are_drawn_are_stable():
    plans = [plan_of_draw(seed, *with_own_controller(features_of(seed))) for seed in range(8)]
    assert sum(np.isfinite(one.expected_cost) for one in plans) >= 5


def test_most_draws_are_planned_and_each_feature_is_in_some_and_not_in_others():
    planned = [seed for seed in SEEDS[:DAILY_SEEDS] if plan_of_draw(seed, *features_of(seed))]
    assert len(planned) >= 0.8 * DAILY_SEEDS
    for feature in FEATURES:
        assert 3 <= sum(feature in features_of(seed) for seed in planned) <= len(planned) - 3


def test_all_features_at_once_agree_and_pass_the_whole_of_verify():
    assert_all_agree(0, FEATURES)
    checks = plan_of_draw(0, *FEATURES).verify(schedules=3).checks
    assert [check for check in checks if check.ok is not True] == []


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_changes_the_inputs(feature):
    plain, changed = (plan_of_draw(0, *some).simulate(40).u for some in ([], [feature]))
    assert largest(changed - plain) > 1e-4 * largest(plain)
