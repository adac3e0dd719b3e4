"""Faults done to real processes on real brokers."""

import json
import time

import numpy as np
import pytest
from support.brokers import listening
from support.cases import assert_same_trace, plan_of, simulate
from support.processes import child, wait_for_steps, wait_until

from zetanet import plan
from zetanet.experiments.run.folder import RunFolder

# With a period the run lasts long enough on any machine, and `wait` keeps it exact.
STEPS = 600
PACED = "--steps", STEPS, "--period", "5ms", "--out", "out"


@pytest.fixture(scope="module")
def fault_free():
    return simulate(plan_of("four-node"), STEPS)


def start_agent(zetanet, broker, node, folder="plan", *more):
    return zetanet.start("agent", folder, "--node", node, "--broker", broker.url, *more)


def start_by_hand(zetanet, broker, *options):
    plan("four-node").save(zetanet.folder / "plan")
    agents = {name: start_agent(zetanet, broker, name) for name in ("n1", "n2", "n3", "n4")}
    plant = zetanet.start("plant", "plan", "--broker", broker.url, *options)
    wait_for_steps(zetanet.folder / "out")
    return plant, agents


def kill_agent(run, broker):
    child(run, "agent", "n4").kill()


def restart_broker(run, broker):
    broker.kill()
    time.sleep(0.5)
    broker.start()


def stop_agent_for_5_seconds(run, broker):
    agent = child(run, "agent", "n2")
    agent.suspend()
    time.sleep(5)
    agent.resume()


@pytest.mark.parametrize("fault", [kill_agent, restart_broker, stop_agent_for_5_seconds])
@pytest.mark.long
def test_a_run_survives(zetanet, broker, fault, fault_free):
    run = zetanet.start("run", "four-node", "--broker", broker.url, *PACED, "--json")
    wait_for_steps(zetanet.folder / "out")
    fault(run, broker)
    result = json.loads(zetanet.finish(run))
    assert result["restarts"] == (fault is kill_agent)
    assert result["missed"] > 0, "the fault fell inside the run"
    assert_same_trace(zetanet.folder / "out", fault_free)


def test_a_run_in_lockstep_restarts_its_own_broker_and_agents(zetanet):
    run = zetanet.start("run", "four-node", "--steps", 4000, "--out", "out", "--json")
    for victim in (("broker.conf",), ("agent", "n3")):
        wait_for_steps(zetanet.folder / "out")
        child(run, *victim).kill()
    assert json.loads(zetanet.finish(run))["restarts"] == 2
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("four-node"), 4000))


@pytest.mark.long
def test_an_agent_started_again_by_hand_resumes_and_nothing_is_retained(
    zetanet, broker, fault_free
):
    plant, agents = start_by_hand(zetanet, broker, *PACED)
    agents["n2"].kill()
    agents["n2"] = start_agent(zetanet, broker, "n2")
    for process in (plant, *agents.values()):
        zetanet.finish(process)
    assert_same_trace(zetanet.folder / "out", fault_free)
    with listening(broker.address) as listener:
        listener.publish("zetanet/marker", b"")
        wait_until(lambda: listener.heard, "the marker, which follows anything retained")
    assert [message.topic for message in listener.heard] == ["zetanet/marker"]


@pytest.mark.long
def test_an_agent_that_never_returns_ends_the_run(zetanet, broker, fault_free):
    plant, agents = start_by_hand(zetanet, broker, *PACED, "--timeout", "2s")
    agents.pop("n4").kill()
    message = zetanet.finish(plant, status=1)
    u = np.load(zetanet.folder / "out" / "trace.npz")["u"]
    assert f"step {len(u)}: " in message
    assert "waits for" in message
    assert "from n4" in message
    assert np.array_equal(u, fault_free.u[: len(u)])
    for agent in agents.values():
        assert "from n4" in zetanet.finish(agent, status=1)


@pytest.mark.long
def test_a_killed_plant_leaves_a_readable_trace(zetanet, broker, fault_free):
    plant, _ = start_by_hand(zetanet, broker, *PACED)
    plant.kill()
    plant.wait(10)
    folder = RunFolder.open(zetanet.folder / "out")
    u = folder.trace().u
    assert len(u) > 10
    assert np.array_equal(u, fault_free.u[: len(u)])
    assert folder.summary().status == "interrupted"


def test_parts_whose_plans_differ_refuse_to_start(zetanet, broker):
    plan("four-node").save(zetanet.folder / "plan")
    plan("three-node").save(zetanet.folder / "other")
    agent = start_agent(zetanet, broker, "n1", "other")
    assert "plans differ" in zetanet("plant", "plan", "--broker", broker.url, status=1)
    assert "plans differ" in zetanet.finish(agent, status=1)


@pytest.mark.long
def test_a_second_agent_for_a_node_is_turned_away(zetanet, broker):
    plant, agents = start_by_hand(zetanet, broker, "--steps", 10**6, "--out", "out")
    assert "Another agent already runs n3" in zetanet.finish(start_agent(zetanet, broker, "n3"), 1)
    wait_for_steps(zetanet.folder / "out")
    assert agents["n3"].poll() is None
    plant.terminate()
    zetanet.finish(plant, status=130)
    steps = RunFolder.open(zetanet.folder / "out").summary().steps
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("four-node"), steps))
