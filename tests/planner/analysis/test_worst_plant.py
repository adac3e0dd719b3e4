"""Runs on the worst plant of `uncertainty`."""

import numpy as np
import pytest
from support.uncertain import LAGS, PAIR, problem

import zetanet

CONTINUOUS = {"sampling_period": 1, "A": [[-0.1, 0.1], [0.1, -0.2]]}
CASES = {
    "in steps": (PAIR, {}),
    "no added states": (PAIR, {"uncertainty": {"gain": "50%"}}),
    "sensors, lines and Rd": (
        PAIR | CONTINUOUS,
        {"C": [[2, 0], [0, 3]], "V": 0.1, "Rd": 2, "input_delay": 0.5, "output_delay": [1.5, 0]}
        | {"nodes": [node | {"outputs": 1} for node in PAIR["nodes"]]},
    ),
    "another plant": (PAIR, {"plant": {"B": 0.1}, "uncertainty": {"plants": [{"B": 0.6}]}}),
    "paths": (LAGS, {"Qi": 0.01, "Rd": 0.1}),
    "the user's": (PAIR, {"controller": {"K": -0.4}}),
}


@pytest.mark.parametrize("name", CASES)
def test_runs_on_the_worst_plant_cost_what_the_plan_says(name):
    plan = zetanet.plan(problem(CASES[name][0], **CASES[name][1]))
    worst = plan.uncertain["worst_cost"]
    assert worst > 1.05 * plan.expected_cost
    sweep = plan.sweep({"loss": [0]}, seeds=40, steps=3000, plant="worst", jobs=1)
    assert sweep["cost"][0] == pytest.approx(worst, rel=0.03)
    assert sweep["predicted_cost"][0] == pytest.approx(worst, rel=0.01)
    assert plan.simulate(50, plant="worst").summary()["max_error"] < 1e-9


def test_the_worst_plant_meets_the_start_and_the_disturbance():
    changes = {"x0": [3, 1], "disturbance": [0.5, 0], "uncertainty": {"plants": [{"B": 0.5}]}}
    run = zetanet.plan(problem(PAIR, input_delay=1, **changes)).simulate(9, w=None, plant="worst")
    acting = np.vstack([[0, 0], run.u[:-1]])
    np.testing.assert_allclose(run.x[0], [3, 1])
    np.testing.assert_allclose(
        run.x[1:], run.x[:-1] @ np.transpose(PAIR["A"]) + 0.5 * acting + [0.5, 0], atol=1e-12
    )


@pytest.mark.parametrize("in_advance", [True, False])
def test_integral_action_holds_a_set_point_on_the_worst_plant(in_advance):
    step = {"output_setpoint": [{"step": 5, "value": [1, 0]}]}
    keys = (step if in_advance else {"plant": step}) | {"Qi": 0.05, "input_setpoint": "steady"}
    plan = zetanet.plan(problem(LAGS, disturbance=[0.2, 0], u_max=5, **keys))
    worst, nominal = (plan.simulate(300, w=None, plant=plant) for plant in ("worst", None))
    np.testing.assert_allclose(worst.y[-1], [1, 0], atol=1e-3)
    # Each path's gain is 10% off, and the disturbance goes through it too.
    assert abs(0.5 / (worst.u[-1, 0] + 0.2) - 1) == pytest.approx(0.1, abs=1e-3)
    assert nominal.u[-1, 0] == pytest.approx(0.3, abs=1e-3)


def test_a_sweep_keeps_the_plant_where_it_plans_again_and_does_not_resume_on_another(tmp_path):
    plan = zetanet.plan(problem(PAIR)).with_network(period="20ms", on_late="estimate")
    vary, keys = {"delay": [1, 2], "loss": [0.1]}, {"seeds": 10, "steps": 1000, "jobs": 1}
    worst = plan.sweep(vary, plant="worst", out=tmp_path / "sweep", **keys)
    assert (np.array(worst["cost"]) > 1.3 * np.array(plan.sweep(vary, **keys)["cost"])).all()
    with pytest.raises(zetanet.InputError):
        plan.sweep(vary, out=tmp_path / "sweep", **keys)


def test_the_worst_plant_needs_uncertainty():
    plan = zetanet.plan(problem(PAIR, uncertainty=None))
    with pytest.raises(zetanet.InputError, match="needs the key `uncertainty`"):
        plan.simulate(5, plant="worst")
    with pytest.raises(zetanet.InputError, match="worst"):
        plan.simulate(5, plant="best")
