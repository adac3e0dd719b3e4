import numpy as np
import pytest
from support.cases import CASES, plan_of, problem_of, simulate

from zetanet.agents.plant.dynamics import Dynamics
from zetanet.planner.planning import make_plan
from zetanet.planner.realization import wiring
from zetanet.planner.realization.wiring import Wiring
from zetanet.scenarios.files.document import read_document


@pytest.mark.parametrize("name", ["four-node", "long-delay", "sensor-only"])
def test_sparse_and_dense_products_agree_behind_switches(name, monkeypatch):
    plan, inputs = plan_of(name), []
    y = np.random.default_rng(0).normal(size=(8, plan.plant.problem.outputs, 3))
    switches = dict.fromkeys(plan.plant.links, lambda step, packet: packet * (step % 4 < 3))
    for many in (1, 10**9):
        monkeypatch.setattr(wiring, "MANY_PRODUCTS", many)
        wired = Wiring(plan, 3, switches)
        inputs.append([wired.step(t, columns) for t, columns in enumerate(y)])
    assert np.any(inputs[0])
    np.testing.assert_allclose(*inputs, atol=1e-10)


def test_a_switch_sees_the_measurement_as_its_node_read_it():
    plan, seen = plan_of("three-node"), []
    edge = next(link for link in plan.plant.links if link.is_edge)

    def watch(step, packet):
        seen.append(wired.measurement(edge.target))
        return packet

    sensor = plan.nodes[edge.target].incoming[0]
    wired = Wiring(plan, 1, {edge: watch, sensor: lambda step, packet: 2 * packet})
    wired.step(0, np.ones((plan.plant.problem.outputs, 1)))
    assert np.array_equal(seen, np.full((1, sensor.width, 1), 2))


def test_limits_and_anti_windup_are_those_of_the_agents():
    scenario = read_document(CASES / "stubborn" / "integrators-unweighted.yaml").data
    plan = make_plan(problem_of(scenario | {"u_min": -0.3, "u_max": 0.2}))
    wired, dynamics, inputs = Wiring(plan, clips=True), Dynamics(plan.plant, 0), []
    for t in range(80):
        inputs.append(wired.step(t, dynamics.y[:, None])[:, 0])
        dynamics.apply(t, inputs[-1])
    assert np.max(inputs) == 0.2
    np.testing.assert_allclose(inputs, simulate(plan, 80).u, atol=1e-10)
