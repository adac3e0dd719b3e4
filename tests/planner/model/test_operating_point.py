"""A scenario in whole values must behave as its twin in deviations."""

import numpy as np
import pytest

import zetanet

U, Y = np.array([40.0, 17.5]), np.array([96.0, 5.0])
PATHS = [
    {"from": "u1", "to": "y1", "gain": 2, "time_constant": 8, "delay": 1.5},
    {"from": "u2", "to": "y1", "gain": -0.5, "time_constant": 5},
    {"from": "u2", "to": "y2", "gain": 1.5, "time_constant": 6, "delay": 2},
]
MODELS = {
    "transfer": {
        "nodes": {"a": (["u1"], ["y1"]), "b": (["u2"], ["y2"])},
        "transfer": PATHS,
        "V": 1e-3,
    },
    "matrices": {
        "nodes": {"a": (["y1"], ["u1"]), "b": (["y2"], ["u2"])},
        "A": [[-0.2, 0.05], [0.02, -0.1]],
        "B": 0.3,
        "input_delay": 1.5,
        "output_delay": [0, 1],
    },
}
WRONG = {
    "transfer": {"transfer": [path | {"gain": 1.2 * path["gain"]} for path in PATHS]},
    "matrices": {"B": 0.4},
}


def features(model, u, y):
    """For signals that rest at these values."""
    step = [{"step": 10, "value": (y + np.array([1, -0.5])).tolist()}]
    return {
        "at rest": {},
        "set point": {"output_setpoint": step, "input_setpoint": "steady", "Qi": 0.05},
        "limits": {
            "output_setpoint": step,
            "u_min": (u - 0.3).tolist(),
            "u_max": (u + 0.4).tolist(),
        },
        "rate": {"output_setpoint": step, "du_max": 0.05, "Rd": 0.1},
        "wrong plant": {"plant": WRONG[model] | {"output_setpoint": step}, "Qi": 0.05},
        "controller": {"controller": {"K": -0.2}, "output_setpoint": step},
    }


def problem(model, feature, u, y, **keys):
    common = {
        "edges": [("a", "b", 1), ("b", "a", 1)],
        "sampling_period": 1,
        "Qy": 1,
        "R": 0.1,
        "W": 0.01,
    }
    return zetanet.Problem(**MODELS[model], **common, **features(model, u, y)[feature], **keys)


def twins(model, feature):
    point = dict(zip(["u1", "u2", "y1", "y2"], [*U, *Y], strict=True))
    return problem(model, feature, U, Y, operating_point=point), problem(
        model, feature, 0 * U, 0 * Y
    )


@pytest.mark.parametrize("feature", features("transfer", U, Y))
@pytest.mark.parametrize("model", MODELS)
def test_a_run_is_that_in_deviations_plus_the_operating_point(model, feature, tmp_path):
    whole, plain = twins(model, feature)
    whole.save(tmp_path / "whole.yaml")
    plan, twin = zetanet.plan(tmp_path / "whole.yaml"), zetanet.plan(plain)
    # The natural units differ, and refinement stops where it is within 1e-4.
    assert plan.expected_cost == pytest.approx(twin.expected_cost, rel=2e-4)
    run, other = (one.simulate(80, w=None) for one in (plan, twin))
    assert run.u - U == pytest.approx(other.u, abs=2e-2 if feature == "wrong plant" else 5e-3)
    assert run.y - Y == pytest.approx(other.y, abs=2e-2 if feature == "wrong plant" else 5e-3)
    assert plan.simulate(40).max_error < 1e-9


def test_the_rate_limit_counts_from_the_operating_point_in_a_saved_plan_too(tmp_path):
    zetanet.plan(twins("transfer", "rate")[0]).save(tmp_path)
    plan = zetanet.plan(tmp_path)
    assert not [notice for notice in plan.notices if "further from" in notice]
    u = plan.run(15).u
    assert np.abs(np.diff(u, axis=0, prepend=[U])).max() <= 0.05 + 1e-12


def test_an_unknown_name_is_refused():
    with pytest.raises(zetanet.InputError, match=r"operating_point.y3.*one output, input or load"):
        problem("transfer", "at rest", U, Y, operating_point={"y3": 1})


@pytest.mark.parametrize("model", MODELS)
def test_a_table_rests_at_the_operating_point_where_it_says_nothing(model, tmp_path):
    table = tmp_path / "wanted.csv"
    table.write_text("step,y1\n10,97\n")
    point = dict(zip(["u1", "u2", "y1", "y2"], [*U, *Y], strict=True))
    from_table, from_changes = (
        zetanet.plan(problem(model, "at rest", U, Y, operating_point=point, output_setpoint=wanted))
        for wanted in (table, [{"step": 10, "value": [97, Y[1]]}])
    )
    assert from_table.simulate(30, w=None).u == pytest.approx(from_changes.simulate(30, w=None).u)
    assert any("Those stay at the operating point" in notice for notice in from_table.notices)
