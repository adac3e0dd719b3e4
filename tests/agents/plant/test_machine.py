import numpy as np
from support.cases import paused_at, plan_of, simulate

from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import MemoryStore
from zetanet.agents.settings import Settings
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.network.faults import SECOND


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
