from dataclasses import replace

import numpy as np
import pytest
from support.cases import CASES, plan_of, problem_of

from zetanet.agents.plant.dynamics import Dynamics
from zetanet.planner.nodes.prediction import own_prediction
from zetanet.planner.nodes.switches import Switches
from zetanet.planner.nodes.wiring import Wiring
from zetanet.planner.plan.records import PLANT, Substitutes
from zetanet.planner.planning import make_plan
from zetanet.scenarios.files.document import read_document


def predicting(node):
    y, packets = node.incoming[0].width, sum(link.width for link in node.incoming[1:])
    nothing = np.zeros((packets, y + len(node.program.keeps)))
    return replace(node, stand_ins=Substitutes(nothing, own_prediction(node)))


def prediction_errors(plan, steps):
    """Rows of y less its prediction in a run without misses, and rows of the noise before each."""
    plan = replace(plan, nodes=tuple(map(predicting, plan.nodes)))
    outputs = np.concatenate([agent.measured for agent in plan.plant.agents])
    errors = np.zeros((steps, len(outputs)))

    def watch(step, entries, due, stand_in):
        errors[step, outputs[entries]] = (due - stand_in)[:, 0]
        return due

    sensors = [link for link in plan.plant.links if link.source == PLANT]
    wiring, plant = Wiring(plan, 1, Switches(sensors, watch, True)), Dynamics(plan.plant, 0)
    noise = [plant.apply(t, wiring.step(t, plant.y[:, None])[:, 0])[1] for t in range(steps)]
    return errors[1:], np.array(noise[:-1])


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("name", ["four-node", "long-delay", "sensor-only"])
def test_a_measured_state_is_predicted_but_for_its_noise(name, realization):
    problem = plan_of(name).plant.problem
    errors, noise = prediction_errors(make_plan(replace(problem, horizon=None), realization), 30)
    np.testing.assert_allclose(errors, noise, atol=1e-7)


@pytest.mark.parametrize("realization", ["zeta", "compact"])
def test_integrators_leave_the_prediction_right(realization):
    data = read_document(CASES / "lossy" / "unstable-chain.yaml").data | {"Qi": 0.1}
    errors, noise = prediction_errors(make_plan(problem_of(data), realization), 30)
    np.testing.assert_allclose(errors, noise, atol=1e-7)


@pytest.mark.parametrize("Qi", [None, 0.1])
@pytest.mark.parametrize("realization", ["zeta", "compact"])
def test_with_sensors_the_error_is_the_innovation_of_the_kalman_filter(realization, Qi):
    data = {"nodes": [{"name": "n", "states": 1, "inputs": 1, "outputs": 2}], "horizon": "infinite"}
    data |= {"A": 0.9, "B": 1, "C": [[1], [2]], "V": 0.5, "W": 1, "Q": 1, "R": 1}
    plan = make_plan(problem_of(data | ({"Qi": [Qi, 0]} if Qi else {})), realization)
    errors, _ = prediction_errors(plan, 4000)
    C, P = np.array([[1.0], [2.0]]), 1.0
    for _ in range(50):
        P = 0.81 / (1 / P + 5 / 0.5) + 1
    np.testing.assert_allclose(np.cov(errors.T), P * C @ C.T + 0.5 * np.eye(2), rtol=0.08)
    assert np.abs(errors[1:].T @ errors[:-1] / len(errors)).max() < 0.25
