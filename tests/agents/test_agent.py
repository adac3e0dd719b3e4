import numpy as np
from support.cases import paused_at, simulate

from zetanet.agents.inbox import WINDOW
from zetanet.broker.wire import Drops, Sample, encode
from zetanet.planner.plan.records import PLANT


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


def test_agents_give_up_on_a_silent_plant():
    _, simulation, agents = paused_at(5, timeout=2.0)
    simulation.network.crash(PLANT)
    simulation.network.run(until=lambda: False)
    assert all("waits for the plant, silent for 5 s" in agent.outcome.message for agent in agents)
