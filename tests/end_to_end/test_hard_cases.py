"""Marginal modes, free inputs, mixed units and fast sampling, through the public calls."""

import numpy as np
import pytest
from support.cases import CASES, HARD, hard

from zetanet import Problem, plan


def planned(name, **changes):
    return plan(Problem(**hard(name, **changes)))


@pytest.mark.parametrize("name", HARD)
def test_plan_and_predict_give_the_known_cost_and_the_nodes_pass_the_checks(name):
    from zetanet.experiments.verify import checklist

    one = planned(name)
    assert one.expected_cost == pytest.approx(HARD[name], rel=1e-7)
    assert one.predict().expected_cost == pytest.approx(HARD[name], rel=1e-6)
    for ok, detail in (
        checklist.check_equivalence(one._plan, "sim"),
        checklist.check_optimality(one._plan),
    ):
        assert ok, detail


def test_the_ring_road_costs_what_one_more_step_of_a_long_horizon_does():
    long, longer = (planned("ring-road", horizon=steps).expected_cost for steps in (300, 301))
    assert longer - long == pytest.approx(HARD["ring-road"], rel=1e-10)


def test_a_coarse_platoon_is_priced_on_its_exact_plant():
    assert planned("coarse-platoon").predict().expected_cost == pytest.approx(218.7, abs=0.05)


def test_metres_and_pascals_both_reach_their_set_points():
    x, u = planned("metres-and-pascals").feedforward()
    assert [*x[-1], *u[-1]] == pytest.approx([0.001, 200_000, 1, 4], rel=1e-9)


def test_noise_in_mixed_units_is_drawn_with_its_covariance():
    w, W = planned("noise-in-mixed-units").simulate(8000).w, hard("noise-in-mixed-units")["W"]
    sizes = np.sqrt(np.diag(W))
    assert np.abs((np.cov(w.T) - W) / np.outer(sizes, sizes)).max() < 0.05


@pytest.mark.parametrize("changes", [{}, {"plant": {"x0": [0, 0, 5] + [0] * 8}}])
@pytest.mark.long
def test_a_sweep_predicts_the_steps_signals_and_start_that_it_measures(changes):
    timed = planned("braking-pulse", **changes).with_network(on_late="zero")
    for point in timed.sweep({"loss": [0, 0.4]}, steps=200, seeds=200, jobs=1).points:
        margin = 2 * (point["cost_high"] - point["cost"])
        assert point["predicted_cost"] == pytest.approx(point["cost"], abs=margin)
        assert point["cost"] - point["optimal_cost"] > 5 * margin


@pytest.mark.long
def test_a_run_that_is_too_short_to_settle_says_what_to_expect_of_it():
    one = planned("fast-masses")
    run = one.simulate()
    assert "short run" in str(run) and "short run" not in str(plan("four-node").simulate())
    (point,) = one.sweep({"loss": [0]}, seeds=200, jobs=1).points
    assert point["optimal_cost"] == point["predicted_cost"] == run.summary()["expected_for_run"]
    assert point["predicted_cost"] == pytest.approx(point["cost"], rel=0.15)


@pytest.mark.long
def test_a_period_that_is_not_the_sampling_period_gets_a_notice(zetanet):
    path = CASES / "hard" / "braking-pulse.yaml"
    for command in (
        ("predict",),
        ("run", "--transport", "sim", "--steps", 5),
        ("sweep", "--vary", "loss=0", "--steps", 5, "--seeds", 1, "--jobs", 1),
    ):
        zetanet(command[0], path, *command[1:], "--period", "2s")
        assert "change `sampling_period`" in zetanet.err
    assert not any("sampling_period" in notice for notice in plan(path).notices)


def test_no_node_acts_on_a_start_that_it_has_not_heard_of():
    gap, quiet = [0, 0, 5] + [0] * 8, {"W": 0, "network": None}
    known = planned("braking-pulse", plant=None, x0=gap, **quiet).simulate(30)
    unknown = planned("braking-pulse", plant={"x0": gap}, **quiet).simulate(30)
    assert np.array_equal(known.x[0], unknown.x[0])
    assert known.u[:, 0].any() and not unknown.u[:, 0].any() and unknown.u[0, 1]


@pytest.mark.long
def test_the_formation_spreads_out_on_the_move_over_mqtt_and_passes_verify(zetanet):
    assert zetanet.json("run", "formation", "--steps", 1500, "--out", "out")["max_error"] < 1e-9
    assert "left to drift" in zetanet.err
    x = np.load(zetanet.folder / "out" / "trace.npz")["x"]
    assert np.diff(x[500:, ::2]).mean(axis=0) == pytest.approx([2, 2, 2], abs=0.1)
    assert [c["ok"] for c in zetanet.json("verify", "formation", "--schedules", 5)["checks"]] == [
        True
    ] * 6


@pytest.mark.parametrize("command", [("run",), ("sweep", "--vary", "loss=0")])
def test_steps_that_cannot_fit_are_refused_at_once(zetanet, command):
    message = zetanet(command[0], "three-node", *command[1:], "--steps", 10**12, status=2)
    assert "would need about" in message and "fewer --steps" in message
    assert not any(zetanet.folder.iterdir())
