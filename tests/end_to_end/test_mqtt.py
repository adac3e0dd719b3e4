import signal
import time
from collections import defaultdict

import msgpack
import numpy as np
import pytest
from support.brokers import listening
from support.cases import GOOD, assert_same_trace, case, plan_of, simulate
from support.marks import long_after
from support.processes import wait_for_steps, wait_until

from zetanet.experiments.run.reference import Reference, apply


@pytest.mark.parametrize("name", long_after(3, GOOD))
def test_a_good_case_gives_the_trace_of_the_simulator(zetanet, broker, name):
    plan = plan_of(name)
    steps = plan.plant.problem.horizon or 50
    result = zetanet.json(
        "run", case(name), "--broker", broker.url, "--steps", steps, "--seed", 3, "--out", "out"
    )
    assert result["max_error"] < 1e-9
    assert_same_trace(zetanet.folder / "out", simulate(plan, steps, seed=3))


@pytest.mark.parametrize("transport", ["mqtt", "sim"])
@pytest.mark.long
def test_the_unstable_example_stays_exact_for_10000_steps(zetanet, transport):
    result = zetanet.json("run", "four-node", "--steps", 10_000, "--transport", transport)
    assert result["steps"] == 10_000
    assert result["max_error"] < 1e-9


def test_the_broker_carries_just_the_papers_sets_on_just_its_edges(zetanet, broker, monkeypatch):
    figure = {
        "0/1": ["ζ{1}"],
        "0/2": ["ζ{1}"],
        "1/3": ["ζ{2}", "ζ{1,2,3}"],
        "2/3": ["ζ{3}", "ζ{1,2,3}"],
        "3/2": ["ζ{3,4}", "ζ{2,3,4}", "ζ{1,2,3,4}"],
    }
    with listening(broker.address) as listener:
        zetanet("run", "four-node", "--broker", broker.url, "--steps", 20, "--out", "out")
        wait_until(lambda: sum(b"bye" in m.payload for m in listener.heard) >= 4, "the last word")
    seen = defaultdict(dict)
    for message in listener.heard:
        packet = msgpack.unpackb(message.payload)
        if "plant" not in message.topic or packet["kind"] == "sample":
            seen[message.topic.split("/", 2)[2]][packet["step"]] = np.frombuffer(packet["values"])

    trace, expected = np.load(zetanet.folder / "out" / "trace.npz"), {}
    # Each set's ζ is what the reference multiplies by its gain.
    applied_to = {}

    def spy(series, first, rows):
        applied_to[id(series)] = rows
        return apply(series, first, rows)

    monkeypatch.setattr("zetanet.experiments.run.reference.apply", spy)
    reference = Reference(plan_of("four-node").plant.problem)
    reference.advance(np.vstack([trace["x"][0], trace["w"][:-1]]))
    zeta = {gain.set.label: applied_to[id(gain.K)] for gain in reference._gains}
    for edge, labels in figure.items():
        expected[edge] = np.hstack([zeta[label] for label in labels])
    for i in range(4):
        expected[f"plant/{i}"], expected[f"{i}/plant"] = trace["x"][:-1, [i]], trace["u"][:, [i]]
    assert seen.keys() == expected.keys()
    for link, values in expected.items():
        np.testing.assert_allclose([seen[link][t] for t in range(20)], values, atol=1e-11)


def test_single_parts_start_in_any_order(zetanet, broker):
    zetanet("plan", "three-node", "--out", "plan")
    early = zetanet.start("agent", "plan/node-2.npz", "--broker", broker.url)
    time.sleep(0.5)
    plant = zetanet.start("plant", "plan", "--broker", broker.url, "--steps", 30, "--out", "out")
    time.sleep(1.5)
    late = [zetanet.start("agent", "plan", "--node", "n2", "--node", "n1", "--broker", broker.url)]
    for process in (plant, early, *late):
        zetanet.finish(process)
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("three-node"), 30))


@pytest.mark.long
def test_runs_that_share_a_broker_do_not_mix(zetanet, broker):
    command = "run", "three-node", "--broker", broker.url, "--steps", 300
    runs = [zetanet.start(*command, "--seed", seed, "--out", seed) for seed in (1, 2)]
    for seed, run in enumerate(runs, start=1):
        zetanet.finish(run)
        assert_same_trace(zetanet.folder / str(seed), simulate(plan_of("three-node"), 300, seed))


def test_ctrl_c_in_the_simulator_keeps_the_trace(zetanet):
    run = zetanet.start("run", "three-node", "--transport", "sim", "--steps", 10**6, "--out", "out")
    wait_for_steps(zetanet.folder / "out")
    run.send_signal(signal.SIGINT)
    zetanet.finish(run, 130)
    assert len(np.load(zetanet.folder / "out" / "trace.npz")["u"]) > 0
