from dataclasses import replace

import numpy as np
import pytest
from support.cases import GOOD, case

import zetanet
from zetanet import InputError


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
    with pytest.raises(InputError, match="must be 1 finite numbers"):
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
