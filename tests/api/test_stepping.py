from dataclasses import replace

import numpy as np
import pytest
from support.cases import GOOD, case
from support.features import draw, integrators, limits, sensors, set_points, slow_links

import zetanet
from zetanet import InputError
from zetanet.planner.plan.records import PLANT


@pytest.mark.parametrize("source", [*map(case, GOOD), "quadruple-tank"], ids=[*GOOD, "tank"])
def test_stepping_by_hand_gives_the_inputs_of_a_run(source):
    plan = zetanet.plan(source)
    run = plan.simulate(30 if plan.problem.horizon == "infinite" else None)
    nodes, u = {name: plan.controller(name) for name in plan.agents}, np.zeros_like(run.u)
    for t in range(run.steps):
        for node in nodes.values():
            u[t, node.inputs], messages = node.step(run.y[t, node.outputs])
            for message in messages:
                nodes[message.target].receive(message)
    assert np.array_equal(u, run.u)


def test_a_node_says_which_message_it_lacks_and_goes_on_once_it_has_it():
    plan = zetanet.plan("four-node")
    n3, n4 = plan.controller("n3"), plan.controller("n4")
    with pytest.raises(InputError, match="step 0: n3 lacks what n4 sent at step 0"):
        n3.step([1])
    with pytest.raises(InputError, match="must be finite and of length 1"):
        n4.step([1, 2])
    (message,) = n4.step(1.0)[1]
    with pytest.raises(InputError, match="n4 takes no message"):
        n4.receive(message)
    n3.receive(message)
    assert n3.step([1])[0].shape == (1,)


def test_absurd_numbers_are_refused_and_change_nothing():
    plan = zetanet.plan("four-node")
    (message,) = plan.controller("n4").step(1.0)[1]
    node, clean = plan.controller("n3"), plan.controller("n3")
    node.receive(replace(message, values=np.full_like(message.values, 1e150)))
    with pytest.raises(InputError, match="message from n4 is too large"):
        node.step([1])
    for one in (node, clean):
        one.receive(message)
    with pytest.raises(InputError, match="measurement of n3 is too large"):
        node.step([1.797e308])
    assert np.array_equal(node.step([1])[0], clean.step([1])[0])


def by_hand(plan, run):
    """The inputs of controllers that get every message at once, and are told the run's misses."""
    plant = plan._plant
    missed = {(t, plant.links[k]) for t, k, _ in run._trace.misses.tolist()}
    nodes, u = {name: plan.controller(name) for name in plan.agents}, np.zeros_like(run.u)
    for t in range(run.steps):
        for name, node in nodes.items():
            senders = {
                k.source
                for k in plant.links
                if (t, k) in missed and plant.name_of(k.target) == name
            }
            for sender in senders - {PLANT}:
                node.miss(plant.name_of(sender))
            u[t, node.inputs], messages = node.step(
                None if PLANT in senders else run.y[t, node.outputs]
            )
            for message in messages:
                nodes[message.target].receive(message)
    return u


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
@pytest.mark.parametrize(
    "features", [[], [sensors, slow_links, integrators, set_points, limits]], ids=["plain", "all"]
)
def test_misses_give_the_inputs_of_the_agents(on_late, features):
    plan = zetanet.plan(zetanet.Problem(**draw(1, features))).with_network(
        period="10ms", loss=0.3, on_late=on_late, links=["sensor: all, loss: 0.2"]
    )
    run = plan.simulate(60)
    assert run.missed > 40
    assert np.array_equal(by_hand(plan, run), run.u)


def test_hold_takes_up_a_message_that_came_late():
    plan = zetanet.plan("four-node").with_network(on_late="hold")
    (message,) = plan.controller("n4").step(1.0)[1]
    late, on_time = plan.controller("n3"), plan.controller("n3")
    for node in (late, on_time):
        node.miss("n4")
        node.step(0)
        node.miss("n1")
    late.receive(message)
    late.miss("n4")
    on_time.receive(replace(message, step=1))
    assert late.step(0)[0] == on_time.step(0)[0] != 0


def test_a_miss_is_harmless_where_no_message_is_due():
    plan = zetanet.plan("four-node").with_network(on_late="estimate")
    node = plan.controller("n2")
    for sender in ("n1", "n4"):
        node.miss(sender)
    assert node.step(1)[0] == plan.controller("n2").step(1)[0]
    with pytest.raises(InputError, match="If it is lost, call `miss`"):
        node.step(1)
    with pytest.raises(InputError, match="There is no agent 'n5'"):
        node.miss("n5")


def test_wait_refuses_misses():
    node = zetanet.plan("four-node").controller("n2")
    for action in (lambda: node.miss("n1"), lambda: node.step(None)):
        with pytest.raises(InputError, match="under on_late: wait"):
            action()
