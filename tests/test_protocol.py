"""The machines of agent and plant, over the simulated network."""

import numpy as np
import pytest
from support import plan_of, simulate

from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import FileStore, MemoryStore, State
from zetanet.agents.inbox import WINDOW
from zetanet.agents.settings import Settings
from zetanet.broker.faults import SECOND
from zetanet.broker.wire import Drops, Sample, encode
from zetanet.experiments.simulation import Simulation
from zetanet.planner.plan import PLANT


def paused_at(step, **settings):
    """A run of four-node in which each packet takes a millisecond."""
    plan = plan_of("four-node")
    simulation = Simulation(plan, Settings(60, **settings), transit=lambda *_: [SECOND // 1000])
    agents = [simulation.start_agent(i) for i in range(4)]
    simulation.network.start(simulation.plant)
    simulation.network.run(until=lambda: simulation.plant.step == step)
    return plan, simulation, agents


def test_bad_packets_are_counted_and_change_nothing():
    plan, simulation, agents = paused_at(10)
    one = np.ones(1).tobytes()
    for payload in (
        b"\xc1garbage",
        encode(Sample("simulated", 11, b"")),
        bytes(2**17),
        encode(Sample("simulated", 11, 2 * one)),
        encode(Sample("simulated", 11, np.array([np.nan]).tobytes())),
        encode(Sample("simulated", 2, one)),
        encode(Sample("simulated", 12 + WINDOW, one)),
        encode(Sample("another run", 11, one)),
    ):
        agents[1].receive(0, payload, simulation.network.now)
    outcome = simulation.run()
    assert outcome.dropped == Drops(malformed=2, oversized=2, non_finite=1, stale=2, foreign=1)
    assert np.array_equal(simulation.trace().u, simulate(plan, 60).u)


def test_a_stall_says_who_waits_for_what_within_the_timeout():
    _, simulation, _ = paused_at(41, timeout=4.0)
    crashed_at = simulation.network.now
    simulation.network.crash(3)
    outcome = simulation.run()
    assert outcome.status == "failed"
    assert outcome.message.startswith("step 41: n3 waits for ζ{3,4}, ζ{2,3,4}, ζ{1,2,3,4} from n4")
    assert "n4 has been silent for 4 s" in outcome.message
    assert simulation.network.now - crashed_at <= 5 * SECOND
    assert len(simulation.trace().u) == 41


def test_agents_give_up_on_a_silent_plant():
    _, simulation, agents = paused_at(5, timeout=2.0)
    simulation.network.crash(PLANT)
    simulation.network.run(until=lambda: False)
    assert all("waits for the plant, silent for 5 s" in agent.outcome.message for agent in agents)


def test_the_plant_names_the_agents_that_never_came():
    simulation = Simulation(plan_of("four-node"), Settings(5, wait=7.0))
    simulation.network.start(simulation.plant)
    simulation.start_agent(2)
    assert "waited 7 s for n1, n2, n4 to join" in simulation.run().message


def test_an_agent_without_its_state_is_refused_and_the_run_goes_on():
    plan, simulation, _ = paused_at(10)
    amnesiac = AgentMachine(plan.nodes[1], MemoryStore(), "new", simulation.network.now, 60)
    simulation.network.start(amnesiac)
    simulation.network.run(until=lambda: amnesiac.outcome)
    assert "no saved state of n2" in amnesiac.outcome.message
    simulation.start_agent(1)
    assert simulation.run().status == "done"
    assert np.array_equal(simulation.trace().u, simulate(plan, 60).u)


@pytest.mark.parametrize("kept", [0, 10, 30])
def test_a_write_that_was_cut_off_leaves_the_state_before(tmp_path, kept):
    store = FileStore(tmp_path / "state")
    for step in (1, 2, 3):
        store.save(State("session", step, bytes(40), [], []))
    assert store.load().step == 3
    newest = tmp_path / "state.b"
    newest.write_bytes(newest.read_bytes()[:kept])
    assert store.load().step == 2
    store.close()
