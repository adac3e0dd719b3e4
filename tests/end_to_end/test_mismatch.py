import numpy as np
import pytest
from support.batches import run_batch
from support.cases import network_of, problem_of, scalar_nodes, simulate

from zetanet import Problem, plan
from zetanet.experiments.predict.prediction import predict
from zetanet.planner.planning import make_plan

MISMATCHED = scalar_nodes(
    2,
    [(0, 1, 1), (1, 0, 1)],
    A=[[0.9, 0.3], [-0.2, 0.7]],
    x0=[4, 0],
    setpoint=[{"step": 3, "value": [2, -3]}],
    plant={"A": [[0.8, 0.3], [-0.1, 0.7]], "B": 1.1, "disturbance": [1, 0]},
)
LOSSY = "loss: 0.2", "sensor: n0, loss: 0.2", "actuator: n1, loss: 0.2"


def test_a_run_reports_what_the_mismatch_costs():
    real, ideal = (
        plan(Problem(**MISMATCHED | keys)).simulate(3000, seed=3) for keys in ({}, {"plant": None})
    )
    assert real.model_cost == pytest.approx(ideal.cost, rel=1e-9)
    assert real.max_error < 1e-9 and ideal.model_cost is None
    assert f"mismatch {real.cost / ideal.cost - 1:+.2%}" in str(real)
    moved = real.x[:-1] @ np.transpose(MISMATCHED["plant"]["A"]) + 1.1 * real.u + [1, 0] + real.w
    np.testing.assert_allclose(real.x[1:], moved, atol=1e-12)


def test_a_plant_that_the_controller_cannot_hold_diverges():
    assert plan(Problem(**MISMATCHED | {"plant": {"B": -5}})).simulate().status == "diverged"


@pytest.mark.parametrize("on_late", ["zero", "hold"])
def test_misses_act_on_the_deviation_in_the_protocol_and_in_a_batch(on_late):
    planned = make_plan(problem := problem_of(MISMATCHED))
    network = network_of(planned, *LOSSY, on_late=on_late)
    trace = simulate(planned, 60, 1, network)
    cost = problem.stage_costs(0, trace.x[:-1], trace.u).mean()
    assert run_batch(planned, network, [1], 60)[0].cost == pytest.approx(cost, rel=1e-10)
    quiet = make_plan(problem_of(MISMATCHED | {"plant": None, "W": 0}))
    nominal = quiet.plant.feedforward.u[:10]
    np.testing.assert_allclose(simulate(quiet, 10, 1, network).u, nominal, atol=1e-12)


@pytest.mark.parametrize(("horizon", "steps", "seeds"), [(8, 8, 4000), ("infinite", 3000, 40)])
@pytest.mark.long
def test_predict_prices_mismatch_and_loss_together(horizon, steps, seeds):
    data = MISMATCHED | {"horizon": horizon}
    planned = make_plan(problem_of(data))
    network = network_of(planned, *LOSSY)
    costs = [score.cost for score in run_batch(planned, network, range(seeds), steps)]
    margin = 3 * np.std(costs) / seeds**0.5
    assert predict(planned, network).expected_cost == pytest.approx(np.mean(costs), abs=margin)
    # Without noise or loss, one run is the expectation.
    quiet = plan(Problem(**data, W=0))
    run = quiet.simulate(8 if horizon == 8 else 300)
    last = problem_of(data).stage_costs(299, run.x[-2:-1], run.u[-1:]).item()
    assert quiet.predict().expected_cost == pytest.approx(run.cost if horizon == 8 else last)
