import re

import numpy as np
import pytest
from support.cases import CASES, beyond, scalar_nodes
from support.graphs import rig_scenario

from zetanet import InputError, Problem, plan
from zetanet.planner.analysis.impulse_responses import cost_of_mean, cost_of_noise

RIG = scalar_nodes(
    2,
    [(0, 1, 1), (1, 0, 1)],
    A=[[0.95, 0.02], [0.02, 0.95]],
    B=0.1,
    Q=1,
    W=0,
    setpoint=[1, 1],
    input_setpoint="steady",
    x0=[-20, -15],
    Qi=0.02,
    plant={"B": 0.08, "disturbance": [-0.01, 0.01]},
)
LIMITS = {"u_min": -1, "u_max": 1}


def test_deep_in_saturation_the_limits_hold_the_offset_goes_and_nothing_winds_up():
    run = plan(Problem(**RIG | LIMITS)).run(600)
    assert np.abs(run.u).max() == 1 and run.max_error < 1e-9
    assert run.x[-1] == pytest.approx([1, 1], abs=1e-6)
    summary = run.summary()
    assert summary["input_peaks"] == [1, 1]
    assert summary["clipped_shares"] == pytest.approx((np.abs(run.u) > 1 - 1e-12).mean(axis=0))

    # The same gains, with a clip that the controller knows nothing of.
    unaware, x, highest = plan(Problem(**RIG)), np.array(RIG["x0"], float), -np.inf
    controllers = [unaware.controller(name) for name in ("n0", "n1")]
    for _ in range(600):
        steps = [one.step(x[one.outputs]) for one in controllers]
        for (_, (message,)), other in zip(steps, controllers[::-1], strict=True):
            other.receive(message)
        x = RIG["A"] @ x + 0.08 * np.clip([u[0] for u, _ in steps], -1, 1) + [-0.01, 0.01]
        highest = max(highest, x.max())
    assert run.x.max() - 1 < (highest - 1) / 2 > 0.1


def test_without_an_integrator_the_offset_stays():
    assert np.abs(plan(Problem(**RIG | {"Qi": 0})).simulate(600).x[-1] - 1).max() > 0.02


@pytest.mark.parametrize("on_late", ["zero", "hold"])
def test_a_held_input_and_a_feedforward_keep_the_limits(on_late):
    data = RIG | {
        "u_min": 0.1,
        "u_max": 0.4,
        "W": 0.01,
        "setpoint": [{"step": 30, "value": [9, -9]}],
    }
    links = ["actuator: all, loss: 0.4", "sensor: all, loss: 0.2"]
    run = (
        plan(Problem(**data)).with_network(period="10ms", on_late=on_late, links=links).simulate(99)
    )
    assert (run.u.min(), run.u.max()) == (0.1, 0.4) and run.missed


def test_limits_that_the_noise_reaches_are_warned_of_and_predictions_say_what_they_assume():
    tight, wide = (
        plan(Problem(**beyond("position-sensors", u_min=-limit, u_max=limit)))
        for limit in (0.05, 99)
    )
    assert any("limit" in notice for notice in tight.notices)
    assert not any("unstable" in notice for notice in plan(Problem(**RIG | LIMITS)).notices)
    assert not any("of the steps" in notice for notice in wide.notices)
    assert "clip" in str(tight.predict())
    assert tight.simulate(200).max_error < 1e-9


def test_more_integrators_than_inputs_are_refused_by_name():
    node = {"name": "tank", "states": 2, "inputs": 1}
    with pytest.raises(InputError, match="tank"):
        plan(Problem(nodes=[node], horizon="infinite", A=0.5, B=[[1], [1]], Q=1, R=1, Qi=1))


@pytest.mark.parametrize("x0", [0, 3])
def test_a_finite_horizon_with_integrators_costs_what_it_says(x0):
    planned = plan(Problem(**scalar_nodes(2, [(0, 1, 1)], horizon=6, Qi=0.5, x0=x0)))._plan
    assert planned.plant.expected_cost == pytest.approx(
        cost_of_noise(planned) + cost_of_mean(planned)
    )


@pytest.mark.parametrize("seed", [682, 790])
def test_a_controller_that_runs_away_at_a_limit_is_warned_of_and_clipped_exactly(seed):
    planned = plan(Problem(**rig_scenario(seed)), realization="compact")
    assert any("unstable by itself" in notice for notice in planned.notices)
    run = planned.simulate(200)
    assert run.max_error < 1e-9 and max(run.summary()["clipped_shares"]) > 0.9


def test_a_plan_with_integrators_is_held_against_a_bound_that_counts_them(tmp_path):
    plan(CASES / "stubborn" / "integrators-in-pools.yaml").save(tmp_path / "plan")
    planned = plan(tmp_path / "plan")
    counted = planned.schedule()["with_Qi"]
    assert counted["lower_bound"] == pytest.approx(0.1803211, rel=1e-6)
    assert 1 < counted["expected_cost"] / counted["lower_bound"] < 1.01
    assert re.search(r"within 0\.\d+% of the best possible", repr(planned))
    assert planned.schedule()["with_Qi"]["optimality"] == "converged"
    assert planned.lower_bound <= planned.expected_cost < counted["expected_cost"]


def test_integrators_are_tried_on_the_exactly_sampled_plant_too():
    data = scalar_nodes(2, [(0, 1, 1), (1, 0, 1)], A=[[-1, 3], [3, -1]], Qi=0.1, R=1e-3)
    coarse, fine = (
        plan(Problem(**data, sampling="by-node", sampling_period=period)) for period in (1, 0.001)
    )
    assert any("exactly sampled" in notice for notice in coarse.notices)
    assert not any("exactly sampled" in notice for notice in fine.notices)


@pytest.mark.parametrize(("A", "is_warned_of"), [(1.2, True), (1, False)])
def test_an_unstable_plant_with_tight_limits_is_warned_of(A, is_warned_of):
    notices = plan(Problem(**scalar_nodes(1, [], A=A, u_min=-0.3, u_max=0.3))).notices
    assert any("lose it for good" in notice for notice in notices) == is_warned_of
