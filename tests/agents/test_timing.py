import numpy as np
import pytest
from support.cases import (
    GOOD,
    ROUGH,
    network_of,
    plan_of,
    problem_of,
    scalar_nodes,
    simulate,
)

from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import MemoryStore
from zetanet.agents.settings import Settings
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.network.faults import SECOND
from zetanet.planner.planning import make_plan


@pytest.mark.parametrize("name", GOOD)
def test_no_fault_is_exact_under_any_policy_and_any_fault_is_in_lockstep(name):
    plan = plan_of(name)
    steps = plan.plant.problem.horizon or 40
    exact = simulate(plan, steps)
    networks = [network_of(plan, on_late=policy) for policy in ("wait", "zero", "hold")]
    networks += [network_of(plan, *ROUGH, period=None), network_of(plan, *ROUGH, on_late="wait")]
    networks += [network_of(plan, "loss: 1, latency: 1s", period=None)]
    for network in networks:
        assert np.array_equal(simulate(plan, steps, network=network).u, exact.u)


@pytest.mark.parametrize(
    ("link", "missed"),
    [
        ("from: n2, to: n3, latency: 15ms", 0),
        ("from: n2, to: n3, latency: 21ms", 30),
        ("from: n1, to: n2, latency: 33ms", 0),
        ("from: n1, to: n2, latency: 41ms", 29),
        ("actuator: n1, latency: 20ms", 0),
        ("actuator: n1, latency: 21ms", 30),
    ],
)
def test_delay_0_has_one_period_and_delay_1_one_more(link, missed):
    plan = plan_of("three-node")
    assert len(simulate(plan, 30, network=network_of(plan, link)).misses) == missed


def test_a_late_input_is_zero_or_the_last_one():
    plan, outage = plan_of("three-node"), "actuator: n1, outages: [{first: 5, last: 6}]"
    zero, hold = (
        simulate(plan, 8, network=network_of(plan, outage, on_late=p)) for p in ("zero", "hold")
    )
    assert zero.u[5:7, 0].tolist() == [0, 0]
    assert hold.u[5:7, 0].tolist() == [hold.u[4, 0]] * 2
    assert hold.misses[:, [0, 2]].tolist() == [[5, 1], [6, 2]]


def test_the_clock_catches_up_after_an_overrun():
    plan = plan_of("three-node")
    network = network_of(plan, "sensor: n1, outages: [{first: 5, last: 5}]", on_late="wait")
    simulation = Simulation(plan, Settings(50, 0, network)).start_all()
    assert simulation.run().seconds == pytest.approx(50 * 0.02, abs=1e-9)
    assert set(simulation.trace().misses[:, 0]) == {5}


def test_the_hosts_need_no_common_clock():
    class Skewed(AgentMachine):
        def receive(self, source, payload, now):
            super().receive(source, payload, now + skew(self.index))

        def advance(self, now):
            outgoing = super().advance(now + skew(self.index))
            self.wake_at -= skew(self.index)
            return outgoing

    def skew(index):
        return (index - 1) * 12345 * SECOND

    plan = plan_of("three-node")
    network = network_of(plan, *ROUGH, on_late="hold")
    simulation = Simulation(plan, Settings(60, 0, network))
    simulation.network.start(simulation.plant)
    for node in plan.nodes:
        simulation.network.start(Skewed(node, MemoryStore(), "a", skew(node.index), 60))
    simulation.run()
    expected = simulate(plan, 60, network=network)
    assert np.array_equal(simulation.trace().u, expected.u)
    assert np.array_equal(simulation.trace().latencies, expected.latencies)


def test_the_longest_delay_survives_loss():
    plan = make_plan(problem_of(scalar_nodes(2, [(0, 1, 1000)])), "compact")
    lossy = simulate(plan, 1300, network=network_of(plan, "loss: 0.3", period=None))
    assert np.array_equal(lossy.u, simulate(plan, 1300).u)
