"""What goes missing on a rig is announced, listed, and fails the run if it stays away."""

import json
import os
import resource
import signal
import time
from contextlib import closing

import pytest
from support.brokers import Relay
from support.cases import scalar_nodes
from support.processes import child, wait_for_steps, wait_until

from zetanet import Problem, open_run, plan, report

# These go by the clock, so they must not run beside a Docker build.
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("docker")]

PAIR = scalar_nodes(2, [(0, 1, 1), (1, 0, 1)])
HOLD = "--period", "50ms", "--on-late", "hold"


class Rig:
    """Two agents and a plant, each started by hand."""

    def __init__(self, zetanet, server):
        self.zetanet, self.server, self.out = zetanet, server, zetanet.folder / "out"
        plan(Problem(**PAIR)).save(zetanet.folder / "plan")

    def agent(self, name, *more, url=None, **options):
        url = url or self.server.url
        return self.zetanet.start(
            "agent", "plan", "--node", name, "--broker", url, *more, **options
        )

    def plant(self, *more, out="out", **options):
        more = *more, "--broker", self.server.url, "--out", out, "--json"
        return self.zetanet.start("plant", "plan", *more, **options)

    def start(self, *more):
        agents, plant = [self.agent(name) for name in ("n0", "n1")], self.plant(*more)
        self.goes_on()
        return plant, agents

    def goes_on(self, steps=8):
        wait_for_steps(self.out, 48 * steps)

    def summary(self, plant, status):
        self.zetanet.finish(plant, status)
        return json.loads(self.zetanet.out)


@pytest.fixture
def rig(request, zetanet, mosquitto):
    server = mosquitto(scheme=getattr(request, "param", "mqtt"))
    zetanet.env |= server.login
    return Rig(zetanet, server)


over_each_scheme = pytest.mark.parametrize("rig", ["mqtt", "ws", "wss"], indirect=True)


@over_each_scheme
def test_a_run_outlasts_a_frozen_broker(rig):
    plant, agents = rig.start("--steps", 60, "--period", "20ms", "--on-late", "wait")
    rig.server.freeze()
    time.sleep(2)
    rig.server.thaw()
    summary = rig.summary(plant, 0)
    assert summary["missed"] > 0 and summary["max_error"] < 1e-9
    for agent in agents:
        rig.zetanet.finish(agent)


@over_each_scheme
def test_a_broker_that_stays_frozen_fails_the_run(rig):
    plant, _ = rig.start("--steps", 50, *HOLD)
    rig.server.freeze()
    assert "the broker has been missing" in rig.summary(plant, 1)["message"]


@pytest.mark.parametrize("rig", ["ws", "wss"], indirect=True)
def test_a_run_over_websockets_outlasts_a_killed_broker(rig):
    plant, _ = rig.start("--steps", 60, "--period", "20ms", "--on-late", "wait")
    rig.server.kill()
    time.sleep(0.3)
    rig.server.start()
    summary = rig.summary(plant, 0)
    assert summary["missed"] > 0 and summary["max_error"] < 1e-9


@over_each_scheme
def test_a_broker_that_never_returns_fails_the_run(rig):
    plant, _ = rig.start("--steps", 70, *HOLD)
    rig.server.kill()
    summary = rig.summary(plant, 1)
    (outage,) = summary["outages"]
    assert (summary["status"], summary["steps"]) == ("failed", 70)
    assert (outage["part"], outage["last"]) == ("the broker", None)
    assert f"step {outage['first']}: the broker is missing" in rig.zetanet.err
    assert "the broker has been missing" in summary["message"]
    assert "the broker" in report(rig.out).read_text()


def test_so_does_an_agent_and_injected_faults_are_no_outages(rig):
    plant, agents = rig.start("--steps", 70, *HOLD, "--link", "actuator: n0, loss: 0.95")
    agents[1].kill()
    summary = rig.summary(plant, 1)
    assert [(one["part"], one["last"]) for one in summary["outages"]] == [("n1", None)]
    assert "n1 has been missing" in summary["message"]


@over_each_scheme
def test_a_silent_connection_is_replaced_within_about_a_second(rig):
    with closing(Relay(rig.server)) as relay:
        rig.agent("n0"), rig.agent("n1", url=relay.url)
        plant = rig.plant("--steps", 120, *HOLD)
        rig.goes_on()
        relay.muted += relay.sockets
        (outage,) = rig.summary(plant, 0)["outages"]
    assert outage["part"] == "n1" and outage["last"] - outage["first"] < 40
    assert "n1 is back" in rig.zetanet.err


def test_a_frozen_plant_counts_its_missed_deadlines(rig):
    plant, _ = rig.start("--steps", 60, *HOLD)
    plant.suspend()
    time.sleep(2)
    plant.resume()
    summary = rig.summary(plant, 0)
    assert summary["missed"] >= 38
    assert [outage["part"] for outage in summary["outages"]] == ["the plant"]


def room_for(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_disk_is_named_to_all_and_blocks_no_retry(rig):
    message = rig.zetanet.finish(rig.plant(**room_for(0)), 1)
    assert "out" in message and "Free some space" in message and not rig.out.exists()
    agents = [rig.agent(name) for name in ("n0", "n1")]
    summary = rig.summary(rig.plant("--steps", 5000, **room_for(30_000)), 1)
    assert "cannot be written to out" in summary["message"] and summary["steps"] > 100
    assert all("cannot be written" in rig.zetanet.finish(agent, 1) for agent in agents)
    assert len(open_run(rig.out).u) == summary["steps"]


def test_an_agent_with_damaged_state_says_so(rig):
    plant, agents = rig.start("--steps", "forever", *HOLD)
    agents[1].kill()
    agents[1].wait(10)
    for file in (rig.zetanet.folder / ".zetanet-state").glob("*-1.?"):
        file.write_bytes(file.read_bytes()[:30])
    rig.goes_on(15)
    agent = rig.agent("n1")
    wait_until(lambda: is_whole_again(rig.out), "the agent's return")
    plant.terminate()
    assert rig.summary(plant, 0)["status"] == "done"
    assert "damaged, and goes on from an empty memory" in rig.zetanet.err
    rig.zetanet.finish(agent)
    assert "damaged" in rig.zetanet.err


def is_whole_again(folder):
    outages = open_run(folder).summary()["outages"]
    return outages and all(outage["last"] for outage in outages)


def test_a_broker_that_keeps_dropping_us_is_named(zetanet, mosquitto):
    wide = {"nodes": [{"name": "wide", "states": 60, "inputs": 1}], "horizon": "infinite"}
    scenario = zetanet.save(wide | {"A": 0.5, "B": [[1]] * 60, "Q": 1, "R": 1})
    url = mosquitto("max_packet_size 400").url
    message = zetanet("run", scenario, "--broker", url, status=1)
    assert "keeps dropping the connection" in message and "limit on a packet's size" in message


def test_agents_that_stay_serve_the_next_plant(rig):
    agents = [rig.agent(name, "--stay") for name in ("n0", "n1")]
    killed = rig.plant("--steps", "forever", *HOLD)
    rig.goes_on()
    killed.kill()
    for out in ("second", "third"):
        assert rig.summary(rig.plant("--steps", 30, out=out), 0)["max_error"] < 1e-9
    for agent in agents:
        agent.terminate()
        rig.zetanet.finish(agent)


def test_an_endless_run_outlives_an_agent_is_reported_meanwhile_and_ends_cleanly(zetanet):
    options = "--steps", "forever", *HOLD, "--timeout", "1s", "--out", "out", "--json"
    run, out = zetanet.start("run", zetanet.save(PAIR), *options), zetanet.folder / "out"
    wait_for_steps(out, 400)
    agent = child(run, "agent", "n1")
    agent.suspend()
    time.sleep(6)
    assert "n1" in report(out).read_text()
    agent.resume()
    wait_until(lambda: is_whole_again(out), "the agent's return")
    os.kill(run.pid, signal.SIGTERM)
    summary = json.loads(zetanet.finish(run))
    assert summary["status"] == "done" and summary["steps"] > 120
    assert "n1 is missing" in zetanet.err and "its last 10,000 steps" in zetanet.err


def test_an_endless_run_keeps_only_its_tail(zetanet):
    options = "--steps", "forever", "--transport", "sim", "--out", "out", "--json"
    run, out = zetanet.start("run", zetanet.save(PAIR), *options), zetanet.folder / "out"
    wait_until(lambda: list(out.glob("journal/steps.[2-9]0000")), "20,000 steps")
    run.send_signal(signal.SIGINT)
    summary, tail = json.loads(zetanet.finish(run)), open_run(out)
    assert 10_000 <= len(tail.u) == summary["steps"] - summary["first_step"] < 20_000
    whole = plan(Problem(**PAIR)).simulate(summary["first_step"] + 10)
    assert tail.u[:10] == pytest.approx(whole.u[-10:], rel=1e-9)
    report(out)
    assert (out / "trace.csv").read_text().splitlines()[1].startswith(f"{summary['first_step']},")
