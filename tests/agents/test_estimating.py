"""`on_late: estimate` in the deployed machines, on the simulated network."""

from dataclasses import replace

import numpy as np
import pytest
from support.brokers import Embedded
from support.cases import lossy, network_of, simulate

from zetanet import plan as open_plan
from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import MemoryStore
from zetanet.agents.settings import Settings
from zetanet.broker.wire import IncomingFault, Sample, Welcome, decode, encode
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.network.faults import LOST, SECOND, Fault
from zetanet.planner.plan.records import PLANT
from zetanet.planner.search.substitutes.fitting import with_substitutes

PERIOD = SECOND // 50


@pytest.fixture(scope="module")
def estimating():
    plan = lossy("with-sensors", Qi=0.05, setpoint=1, u_min=-20, u_max=20)
    network = network_of(plan, "loss: 0.2", "sensor: all, loss: 0.1", on_late="estimate")
    return with_substitutes(plan, network), network


def drive(node, store, readings, session="one"):
    """The inputs of one agent that hears no neighbour. A reading of None is lost on its link."""
    agent, inputs = AgentMachine(node, store, "me", 0, 1), []
    lost = IncomingFault(PLANT, Fault(replay=tuple(LOST if y is None else 0.0 for y in readings)))
    welcome = Welcome(session, "me", period=0.02, on_late="estimate", faults=(lost,), process="rig")
    agent.receive(PLANT, encode(welcome), 0)
    for step, reading in enumerate(readings):
        now = step * PERIOD
        values = np.full(node.incoming[0].width, float(reading or 0)).tobytes()
        agent.receive(PLANT, encode(Sample(session, step, values, now)), now)
        sent = [*agent.advance(now), *agent.advance(now + PERIOD * 3 // 4)]
        packets = [decode(payload) for target, payload in sent if target == PLANT]
        inputs += [np.frombuffer(one.values) for one in packets if isinstance(one, Sample)]
    assert len(inputs) == len(readings)
    return np.array(inputs)


def test_a_reading_that_is_not_finite_is_estimated_like_a_lost_one(estimating):
    node = estimating[0].nodes[0]
    lost, nan, huge, good = (
        drive(node, MemoryStore(), [1, 0.5, reading, 0.7]) for reading in (None, np.nan, 1e200, 0)
    )
    assert np.array_equal(lost, nan)
    assert np.array_equal(lost, huge)
    assert not np.array_equal(lost, good)


def test_the_estimates_go_on_from_one_plant_of_a_process_to_the_next(estimating):
    node, store, readings = estimating[0].nodes[0], MemoryStore(), [1, 0.5, None, 0.7, None, 0.9]
    drive(node, store, readings[:3])
    later = drive(node, store, readings[3:], session="two")
    assert np.array_equal(later, drive(node, MemoryStore(), readings)[3:])


def test_a_restarted_agent_estimates_from_its_saved_memory(estimating):
    node, store, readings = estimating[0].nodes[0], MemoryStore(), [1, 0.5, 0.2, None]
    drive(node, store, readings[:3])
    agent = AgentMachine(node, store, "new", 0, 1)
    agent.receive(PLANT, encode(Welcome("one", "new", period=0.02, on_late="estimate")), 0)
    spoiled = np.full(node.incoming[0].width, np.nan).tobytes()
    agent.receive(PLANT, encode(Sample("one", 3, spoiled, 0)), 0)
    sent = [*agent.advance(0), *agent.advance(PERIOD * 3 // 4)]
    assert np.frombuffer(decode(sent[-1][1]).values) == drive(node, MemoryStore(), readings)[3]


def test_a_missed_input_is_as_with_zero(estimating):
    plan = estimating[0]
    network = network_of(plan, "actuator: all, loss: 0.1", on_late="estimate")
    estimate, zero = (
        simulate(plan, 60, 0, replace(network, on_late=rule)) for rule in ("estimate", "zero")
    )
    assert len(zero.misses) > 5
    assert np.array_equal(estimate.u, zero.u)


def test_an_agent_without_stand_ins_refuses_and_the_plant_says_so_at_once():
    plan = lossy("four-node")
    simulation = Simulation(plan, Settings(10, 0, network_of(plan, on_late="estimate")))
    agents = [simulation.start_agent(i) for i in range(4)]
    simulation.network.start(simulation.plant)
    for outcome in (simulation.run(), *(agent.outcome for agent in agents)):
        assert outcome.status == "failed"
        assert "has no substitutes" in outcome.message
        assert "--on-late estimate --out" in outcome.message
    assert simulation.network.now < 2 * SECOND


def test_a_plant_without_stand_ins_says_how_to_get_them(zetanet):
    open_plan("four-node").save(zetanet.folder / "plan")
    options = "--period", "20ms", "--on-late", "estimate", "--out", "out"
    server = Embedded(zetanet.folder)
    message = zetanet("plant", "plan", "--broker", server.url, *options, status=2)
    assert "--on-late estimate --out" in " ".join(message.split())
    assert not (zetanet.folder / "out").exists()
