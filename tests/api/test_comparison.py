import numpy as np
import pytest

import zetanet

A = np.array([[1.1, 0.4], [0.4, 0.9]])
K = np.diag([-0.8, -0.6])
ALL = ["yours", "planned", "tuned", "no messages", "delayed centralized"]


def pair(**changes):
    keys = {"A": A, "B": 1, "Q": 1, "R": 1, "W": 1, "controller": {"K": K}} | changes
    keys = {key: value for key, value in keys.items() if value is not None}
    nodes, edges = {"a": (1, 1), "b": (1, 1)}, [("a", "b", 1), ("b", "a", 1)]
    return zetanet.plan(zetanet.Problem(nodes=nodes, edges=edges, **keys))


def by_hand(plant):
    loop = plant + K
    covariance = np.linalg.solve(np.eye(4) - np.kron(loop, loop), np.eye(2).ravel())
    return (np.eye(2) + K.T @ K).ravel() @ covariance


def names(result):
    return [row["name"] for row in result.controllers]


def test_each_row_has_its_own_controllers_cost():
    result = pair().compare(steps=20)
    assert names(result) == ALL
    assert result["yours"]["cost"] == pytest.approx(by_hand(A), rel=1e-9)
    assert result["planned"]["cost"] == pytest.approx(pair(controller=None).expected_cost)
    assert result["planned"]["cost"] < result["tuned"]["cost"] < result["yours"]["cost"]
    assert result["planned"]["cost"] < result["delayed centralized"]["cost"]
    assert result["no messages"]["floats_per_step"] == 0 < result["planned"]["floats_per_step"]
    assert result.verdict.startswith('"planned" is best')
    assert "delayed centralized" in result._repr_html_()


def test_tuned_gains_never_pass_for_yours():
    tuned = pair().tuned()
    assert tuned.compare(steps=5)["yours"]["cost"] == pytest.approx(by_hand(A), rel=1e-9)
    tuned.save("tuned")
    result = zetanet.plan("tuned").compare(steps=5)
    assert names(result) == ALL[1:] and result["tuned"]["cost"] == tuned.expected_cost


def test_costs_are_on_the_plant_where_it_is_not_the_model():
    result = pair(plant={"A": 1.1 * A}).compare(steps=20)
    assert result["yours"]["cost"] == pytest.approx(by_hand(1.1 * A), rel=1e-9)
    assert result["yours"]["model_cost"] == pytest.approx(by_hand(A), rel=1e-9)
    drawn = result.plot().axes[0].lines[0].get_ydata()
    assert drawn[1] / drawn[0] == pytest.approx((1.1 * A + K)[0, 0])


@pytest.mark.long
def test_figures_with_misses_are_those_of_predict_and_of_a_run():
    keys = {"u_min": -50, "u_max": [2, 50], "A": 0.7 * A}
    network = {"period": "20ms", "loss": 0.3, "on_late": "zero"}
    result = pair(**keys).with_network(**network).compare(steps=100, seed=3)
    assert names(result) == [*ALL[:3], "tuned plan", *ALL[3:]]
    plan, row = pair(controller=None, **keys).with_network(**network), result["planned"]
    prediction = plan.predict()
    assert row["network_cost"] == pytest.approx(prediction.expected_cost)
    assert row["loss_limit"] == pytest.approx(prediction.loss_limit)
    assert row["input_peaks"] == pytest.approx(plan.simulate(100, seed=3).summary()["input_peaks"])
    assert result["tuned plan"]["network_cost"] == pytest.approx(plan.tuned().network_cost)


def test_an_unstable_row_does_not_stop_the_rest():
    result = pair(controller={"K": -K}).compare(steps=200)
    yours = result["yours"]
    assert (yours["cost"], yours["stable"], yours["input_peaks"]) == (None, False, None)
    assert "yours is unstable" in result.verdict
    assert max(map(abs, result.plot().axes[0].get_ylim())) < 10


def test_a_row_with_no_controller_says_why():
    nodes, edges = {"a": (1, 0), "b": (1, 1)}, [("a", "b", 1)]
    problem = zetanet.Problem(A=[[2, 1], [0, 0]], B=[[0], [1]], Q=1, R=1, nodes=nodes, edges=edges)
    result = zetanet.plan(problem).compare(steps=20)
    assert result["no messages"]["cost"] is None and result["no messages"]["reason"]
    assert "none found" in repr(result) and result["planned"]["cost"]


def test_a_finite_horizon_has_the_rows_that_apply():
    result = pair(horizon=5).compare()
    assert names(result) == ["yours", "planned", "no messages"]
    assert len(result.plot().axes[0].lines[0].get_ydata()) == 6
