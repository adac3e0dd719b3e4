import asyncio

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support.cases import chain_of_masses

import zetanet
from zetanet import InputError, Problem

CHAIN = chain_of_masses(3)
A, B = np.array(CHAIN["A"]), np.array(CHAIN["B"])


def test_wrong_arguments_are_explained():
    plan = zetanet.plan("three-node")
    for call, words in (
        (lambda: zetanet.plan("three-node", realization="small"), "zeta, compact"),
        (lambda: zetanet.plan(A), "cannot be planned"),
        (lambda: plan.simulate(2.5), "steps must be a whole number"),
        (lambda: plan.simulate(seed=-1), "seed must be"),
        (lambda: plan.with_network(latency="soon"), "latency: 'soon'"),
        (lambda: plan.with_network(on_late="skip"), "wait, zero, hold"),
        (lambda: plan.controller("n9"), "no agent 'n9'"),
        (lambda: plan.sweep(["loss"]), "varies keys over values"),
        (lambda: zetanet.plan(Problem(**CHAIN, setpoint=1e140)), "cost overflows"),
        (lambda: plan.sweep({"los": [0]}), "Did you mean 'loss'"),
        (lambda: plan.simulate(5).plot("misses"), "no misses"),
    ):
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.long
async def test_everything_works_inside_a_running_event_loop(tmp_path):
    assert asyncio.get_running_loop().is_running()
    plan = zetanet.plan("three-node")
    assert np.array_equal(plan.run(20, seed=2).x, plan.simulate(20, seed=2).x)
    assert plan.verify(schedules=2).to_frame().ok.all()
    timed = plan.with_network(period="20ms", on_late="zero")
    sweep = timed.sweep({"loss": np.array([0, 0.05])}, seeds=3, steps=50)
    assert sweep["predicted_cost"][1] == pytest.approx(
        timed.with_network(loss="5%").predict().expected_cost, rel=0.05
    )
    assert sweep.to_frame().shape[0] == 2 and sweep.plot().number in plt.get_fignums()
    assert not list(tmp_path.iterdir()), "nothing is saved without `out`"


def test_a_failed_run_raises_unless_asked_not_to():
    plan = zetanet.plan("three-node").with_network(latency="5s")
    with pytest.raises(zetanet.RunError, match="waits for"):
        plan.run(transport="sim", timeout="1s")
    assert plan.run(transport="sim", timeout="1s", check=False).status == "failed"
