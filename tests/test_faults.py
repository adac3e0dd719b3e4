"""Injection and timing, in the simulator and over MQTT."""

from itertools import islice

import numpy as np
import pytest
from support import GOOD, assert_same_trace, case, network_of, plan_of, problem_of, simulate

from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import MemoryStore
from zetanet.agents.settings import Settings
from zetanet.broker.faults import LOST, SECOND, Fault, Outage, fate_blocks
from zetanet.experiments.arrivals import compute_arrivals
from zetanet.experiments.batch import run_batch
from zetanet.experiments.folder import RunFolder
from zetanet.experiments.simulation import Simulation
from zetanet.planner.errors import InputError
from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import mixed_scenario
from zetanet.scenarios.latencies import read_latencies

ROUGH = (
    "latency: 9ms, jitter: 14ms, distribution: lognormal, loss: 0.1, burst: 3",
    "sensor: all, latency: 3ms, jitter: 5ms, distribution: normal, loss: 0.03",
    "actuator: all, latency: 3ms, jitter: 3ms, loss: 0.03, outages: [{first: 3, last: 5}]",
)


def fates(fault, seed=0, link=(0, 1)):
    blocks = zip(*islice(fate_blocks(fault, seed, *link), 200), strict=True)
    latency, lost = map(np.concatenate, blocks)
    return latency / SECOND, lost


@pytest.mark.parametrize(
    ("distribution", "deviation"), [("uniform", 2 / 3**0.5), ("normal", 2), ("lognormal", 2)]
)
def test_jitter_has_the_stated_mean_and_spread(distribution, deviation):
    latency, _ = fates(Fault(10, 2, distribution))
    assert (latency.mean(), latency.std()) == pytest.approx((10, deviation), rel=0.02)


@pytest.mark.parametrize(("burst", "length"), [(None, 1.25), (5, 5)])
def test_loss_has_the_stated_share_and_length(burst, length):
    _, lost = fates(Fault(loss=0.2, burst=burst))
    assert lost.mean() == pytest.approx(0.2, rel=0.05)
    assert lost.sum() / np.sum(lost[1:] & ~lost[:-1]) == pytest.approx(length, rel=0.05)


def test_outages_and_replays_hit_their_steps():
    assert np.flatnonzero(fates(Fault(outages=(Outage(255, 257),)))[1]).tolist() == [255, 256, 257]
    latency, lost = fates(Fault(replay=(0.5, LOST, 0.25)))
    assert (latency[:4].tolist(), lost[:4].tolist()) == ([0.5, 0, 0.25, 0.5], [0, 1, 0, 0])


def test_a_fate_depends_on_the_seed_and_the_link():
    fault = Fault(loss=0.5)
    assert np.array_equal(fates(fault)[1], fates(fault)[1])
    assert not np.array_equal(fates(fault)[1], fates(fault, seed=1)[1])
    assert not np.array_equal(fates(fault)[1], fates(fault, link=(1, 0))[1])


@pytest.mark.parametrize(
    "text",
    [
        "latency_ms\n1.5\nlost\n2\n",
        "Ping log\nt;Latency (ms)\n0;1,5\n1;\n\n2;2\n",
        "rtt [us]\n1500\nnan\n2e3",
    ],
)
def test_measured_latencies_are_read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_latencies(tmp_path / "a.csv", None, None) == (0.0015, LOST, 0.002)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n2\n", "names no unit"),
        ("a,b\n1,2\n", "several columns"),
        ("ms\n1\n-2\n", "a.csv:3"),
        ("ms\n1,5\n", "comma"),
    ],
)
def test_unclear_latencies_are_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_latencies(tmp_path / "a.csv", None, None)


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


@pytest.mark.parametrize("rule", [(0.02, "zero"), (0.02, "hold"), (0.02, "wait"), (None, "wait")])
@pytest.mark.parametrize("graph", ["three-node", "ring", "long-delay", *range(8)])
def test_the_batched_path_equals_the_protocol_simulator(graph, rule):
    plan = plan_of(graph) if graph in GOOD else make_plan(problem_of(mixed_scenario(graph)))
    problem, seeds = plan.plant.problem, [4, 9]
    network, steps = (
        network_of(plan, *ROUGH, period=rule[0], on_late=rule[1]),
        problem.horizon or 80,
    )
    arrivals = compute_arrivals(plan.plant, network, seeds, steps)
    for k, score in enumerate(run_batch(plan, network, seeds, steps)):
        simulation = Simulation(plan, Settings(steps, score.seed, network)).start_all()
        outcome, trace = simulation.run(), simulation.trace()
        ages = np.zeros((steps, len(plan.plant.links)), int)
        ages[trace.misses[:, 0], trace.misses[:, 1]] = trace.misses[:, 2]
        assert np.array_equal(ages.T, [arrivals.ages[link][:, k] for link in plan.plant.links])
        assert score.seconds_per_step * steps == pytest.approx(outcome.seconds, abs=1e-8)
        total = problem.stage_costs(0, trace.x[:-1], trace.u).sum()
        cost = total + trace.x[-1] @ problem.Qf @ trace.x[-1] if problem.horizon else total / steps
        assert score.cost == pytest.approx(cost, rel=1e-9)


def test_a_link_that_never_delivers_is_zero_under_both_policies():
    plan = plan_of("three-node")
    zero, hold = (
        run_batch(plan, network_of(plan, "from: n2, to: n3, loss: 1", on_late=policy), [0], 20)
        for policy in ("zero", "hold")
    )
    assert zero == hold
    assert zero[0].misses_per_step == 1


@pytest.mark.parametrize("policy", ["zero", "hold"])
def test_replaying_the_misses_of_a_real_run_gives_its_trace(zetanet, policy):
    links = [word for link in ROUGH for word in ("--link", link)]
    options = "--steps", 120, "--period", "20ms", "--on-late", policy, *links
    real = zetanet.json("run", "three-node", *options, "--out", "real")
    replayed = zetanet.json("run", "three-node", "--replay", "real", "--out", "replayed")
    assert replayed["missed"] == real["missed"] > 30
    assert_same_trace(zetanet.folder / "replayed", RunFolder.open(zetanet.folder / "real").trace())


def test_mqtt_injects_the_simulators_faults_and_delays_only_their_link(zetanet):
    link = "from: n1, latency: 30ms, loss: 0.2"
    zetanet("run", "three-node", "--steps", 40, "--link", link, "--out", "out")
    plan, real = plan_of("three-node"), RunFolder.open(zetanet.folder / "out").trace().latencies
    simulated = simulate(plan, 40, network=network_of(plan, link, period=None))
    assert_same_trace(zetanet.folder / "out", simulated)
    slow = [plan.plant.describe(link) for link in plan.plant.links].index("n1 → n2")
    arrived = [
        {step for step, k, _ in rows if k == slow and step < 38}
        for rows in (real, simulated.latencies)
    ]
    assert arrived[0] == arrived[1]
    assert np.median(real[real[:, 1] == slow, 2]) > 0.025 * SECOND


def test_a_diverging_loop_is_stopped_and_reported(zetanet):
    options = "--transport", "sim", "--period", "20ms", "--loss", 0.9, "--on-late", "zero"
    result = zetanet.json("run", case("tight-pair"), *options, "--out", "out", status=1)
    assert (result["status"], result["cost"]) == ("diverged", None)
    assert 0 < result["steps"] < 1000
    assert np.isfinite(RunFolder.open(zetanet.folder / "out").trace().x).all()
