"""A set point that has been replaced, whether planned or mistyped, leaves nothing behind."""

import numpy as np
import pytest
import yaml
from support.cases import CASES
from support.steered import ROOMS, live_plan

import zetanet
from zetanet.experiments.run.loop import Runs, closed_loop
from zetanet.planner.reference.reference_generator import ReferenceGenerator

CASE = yaml.safe_load((CASES / "misleading" / "cancelled-schedule.yaml").read_text()) | {"W": 1e-12}
TWO_ROOMS = {
    "horizon": "infinite",
    "sampling_period": "100ms",
    "nodes": [{"name": name, "states": 1, "inputs": 1} for name in ("hall", "study")],
    "edges": [{"from": "hall", "to": "study", "delay": 1, "both_ways": True}],
    "A": [[-0.6, 0.1], [0.1, -0.6]],
    "B": [[10, 0], [0, 10]],
    "Q": 1,
    "R": 20,
    "Qi": 0.02,
    "W": 0.01,
    "x0": 5,
    "setpoint": [10, 8],
    "u_min": 0,
    "u_max": 1,
}


def plan_of(data):
    return zetanet.plan(zetanet.Problem(**data))


@pytest.mark.parametrize(
    "keys",
    [{}, {"Qi": 0.1}, {"input_delay": 2, "Rd": 1}, {"controller": {"K": [[-1]]}}, {"u_max": 0.8}],
    ids=lambda keys: "+".join(keys),
)
def test_a_cancelled_schedule_is_not_anticipated(keys):
    plan = plan_of(CASE | keys)
    run = plan.simulate(300, w=None)
    unscheduled = plan_of(CASE | keys | {"setpoint": 0}).simulate(300, w=None)
    # What was done for the schedule before step 10 is small, and dies out.
    np.testing.assert_allclose(run.x, unscheduled.x, atol=2e-3)
    np.testing.assert_allclose(run.x[150:], 1, atol=1e-4)
    assert run.max_error < 1e-9


def test_nor_does_its_anticipation_count_in_the_expected_cost():
    summary = plan_of(CASE).simulate(300).summary()
    unscheduled = plan_of(CASE | {"setpoint": 0}).simulate(300)
    assert summary["expected_for_run"] == pytest.approx(unscheduled.cost, rel=1e-3)


def test_a_device_cancels_its_own_schedule_and_no_other():
    def rooms(of_a):
        changes = [(0, 0, 0), (30, of_a, 0), (40, of_a, 1)]
        rows = [{"step": t, "value": [a, 2 * a - b / 2, b, 2 * b - a / 2]} for t, a, b in changes]
        plan = live_plan("a.air", "b.air", setpoint=rows, input_setpoint="steady").plant
        generator = ReferenceGenerator(plan)
        generator.change(0, 1.0)
        return [plan.feedforward.state(t) + generator.advance(t).y for t in range(80)]

    np.testing.assert_allclose(rooms(3), rooms(0), atol=1e-9)
    assert rooms(3)[39][2] > 0.3, "the other room still acts ahead"


def mistyped(wrong, data=TWO_ROOMS):
    changes = [{"step": 100, "value": [wrong, 8]}, {"step": 105, "value": [12, 8]}]
    return plan_of(data | {"plant": {"setpoint": changes}})


@pytest.mark.parametrize("keys", [{}, {"du_max": 0.2}, {"input_delay": 1}, {"Qi": 0}], ids=str)
@pytest.mark.parametrize("wrong", [210, 2190, 1e30, -2190, -1e30])
def test_a_mistyped_set_point_is_forgotten_once_it_is_corrected(wrong, keys):
    data = TWO_ROOMS | {"input_setpoint": "steady"} | keys
    plan = mistyped(wrong, data)
    run = plan.simulate(200, w=None)
    assert run.max_error < 1e-9
    # Five steps at a limit move a room by at most this much.
    assert np.abs(run.x[100:, 1] - 8).max() < 3.5
    # With the dead time, even a set point that was right at once takes 31 steps.
    settled = 150 if "input_delay" in keys else 126
    assert np.abs(run.x[settled:, :2] - [12, 8]).max() < 0.5
    fast = [step.u[:, 0] for step in closed_loop(plan._plan, [Runs(plan._network, [3])], 200)]
    np.testing.assert_allclose(fast, plan.simulate(200, seed=3).u, atol=1e-9)


def test_a_sum_that_unwinds_at_a_limit_does_not_wind_up_the_other_way():
    """With no upper limit the room does overheat. It then cools as fast as it can, and stops."""
    run = mistyped(2190, TWO_ROOMS | {"u_max": None}).simulate(300, w=None)
    assert run.x[105, 0] > 500 and run.x[105:, 0].min() > 7
    assert np.abs(run.x[230:] - [12, 8]).max() < 0.5


def test_a_device_s_mistyped_set_point_never_takes_the_shift_out_of_reach():
    generator = ReferenceGenerator(live_plan("a.air", Qi=[0.1, 0, 0.1, 0], u_min=-3, u_max=3).plant)
    generator.change(0, 1e30)
    for step in range(200):
        assert np.abs(generator.advance(step).u).max() <= 3
    generator.change(0, 1.0)
    shifts = [generator.advance(step).y for step in range(200, 260)]
    np.testing.assert_allclose(shifts[-1][::2], [1, 0], atol=1e-3)


def test_integrators_still_reach_what_only_the_model_cannot():
    plant = {"B": [[20, 0], [0, 20]], "setpoint": [{"step": 50, "value": [22, 8]}]}
    run = plan_of(TWO_ROOMS | {"plant": plant}).simulate(500, w=None)
    np.testing.assert_allclose(run.x[-1], [22, 8], atol=1e-3)


def test_one_that_stays_out_of_reach_holds_the_input_at_its_limit():
    plant = {"setpoint": [{"step": 5, "value": [900, 0, 0, 0]}]}
    run = plan_of(ROOMS | {"u_min": -1, "u_max": 1, "plant": plant}).simulate(100, w=None)
    assert run.u[5:, 0] == pytest.approx(1) and run.max_error < 1e-9
