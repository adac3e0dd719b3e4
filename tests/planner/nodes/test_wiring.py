from dataclasses import replace

import numpy as np
import pytest
from support.arrivals import by_ages
from support.cases import CASES, plan_of, problem_of, simulate

from zetanet.agents.plant.dynamics import Dynamics
from zetanet.planner.nodes import wiring
from zetanet.planner.nodes.interpreter import Controller
from zetanet.planner.nodes.switches import Switches
from zetanet.planner.nodes.wiring import Wiring
from zetanet.planner.plan.records import Substitutes
from zetanet.planner.planning import make_plan
from zetanet.scenarios.files.document import read_document


@pytest.mark.parametrize("name", ["four-node", "long-delay", "sensor-only"])
def test_sparse_and_dense_products_agree_behind_switches(name, monkeypatch):
    plan, inputs = plan_of(name), []
    y = np.random.default_rng(0).normal(size=(8, plan.plant.problem.outputs, 3))
    switches = Switches(plan.plant.links, lambda step, entries, due, _: due * (step % 4 < 3))
    for many in (1, 10**9):
        monkeypatch.setattr(wiring, "MANY_PRODUCTS", many)
        wired = Wiring(plan, 3, switches)
        inputs.append([wired.step(t, columns) for t, columns in enumerate(y)])
    assert np.any(inputs[0])
    np.testing.assert_allclose(*inputs, atol=1e-10)


def with_random_stand_ins(node, rng):
    y, memory = node.incoming[0].width, len(node.program.keeps)
    packets = sum(link.width for link in node.incoming[1:])
    shapes = (packets, y + memory), (y, packets + memory)
    return replace(node, stand_ins=Substitutes(*(0.2 * rng.normal(size=shape) for shape in shapes)))


@pytest.mark.parametrize("many", [1, 10**9], ids=["sparse", "dense"])
@pytest.mark.parametrize("name", ["four-node", "long-delay", "sensor-only"])
def test_stand_ins_are_those_of_the_interpreter(name, many, monkeypatch):
    monkeypatch.setattr(wiring, "MANY_PRODUCTS", many)
    plan, rng = plan_of(name, "compact"), np.random.default_rng(0)
    plan = replace(plan, nodes=tuple(with_random_stand_ins(node, rng) for node in plan.nodes))
    ages = {k: -(rng.random((8, 1)) < 0.4).astype(int) for k in plan.plant.links if k.target >= 0}
    wired, sent = Wiring(plan, 1, by_ages(ages, "estimate")), {}
    controllers = [Controller(node) for node in plan.nodes]
    for t, y in enumerate(rng.normal(size=(8, plan.plant.problem.outputs, 1))):
        u = wired.step(t, y)
        for i in wiring.instant_depths(plan.plant):
            node, agent, controller = plan.nodes[i], plan.plant.agents[i], controllers[i]
            due = [sent.get((k, t - k.delay), np.zeros((k.width, 1))) for k in node.incoming[1:]]
            controller.incoming[:] = np.vstack([y[agent.measured], *due])
            controller.substitute({link.source for link in node.incoming if ages[link][t, 0]})
            packets = wiring.by_link(node.outgoing, controller.step(t).copy())
            sent |= {(link, t): packet for link, packet in packets.items()}
            np.testing.assert_allclose(packets[node.outgoing[0]], u[agent.inputs], atol=1e-9)


def test_limits_and_anti_windup_are_those_of_the_agents():
    scenario = read_document(CASES / "stubborn" / "integrators-unweighted.yaml").data
    plan = make_plan(problem_of(scenario | {"u_min": -0.3, "u_max": 0.2}))
    wired, dynamics, inputs = Wiring(plan, clips=True), Dynamics(plan.plant, 0), []
    for t in range(80):
        inputs.append(wired.step(t, dynamics.y[:, None])[:, 0])
        dynamics.apply(t, inputs[-1])
    assert np.max(inputs) == 0.2
    np.testing.assert_allclose(inputs, simulate(plan, 80).u, atol=1e-10)
