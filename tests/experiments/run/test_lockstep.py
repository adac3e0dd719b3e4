from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.cases import ROUGH, network_of, plan_of
from support.features import draw, features_of
from support.marks import long_after

import zetanet
from zetanet.agents.plant.journal import Journal
from zetanet.agents.settings import Settings
from zetanet.experiments.run.lockstep import run_lockstep
from zetanet.experiments.run.network_from import measure_network
from zetanet.experiments.run.simulation import Simulation
from zetanet.experiments.run.trace import JournalReader
from zetanet.planner.network.network import Network
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.scenarios.generators import masses

RULES = [(0.02, "zero"), (0.02, "hold"), (0.02, "estimate"), (0.02, "wait"), (None, "wait")]


def rows(events):
    return sorted(map(tuple, events.tolist()))


def assert_as_the_protocol(plan, settings):
    journal = Journal()
    outcome = run_lockstep(plan, settings, journal, lambda _: False)
    journal.flush()
    fast = JournalReader(plan.plant.problem, journal.files).trace()
    simulation = Simulation(plan, settings).start_all()
    expected, trace = simulation.run(), simulation.trace()
    assert (outcome.status, outcome.seconds) == (expected.status, expected.seconds)
    for letter in "xuwy":
        np.testing.assert_allclose(getattr(fast, letter), getattr(trace, letter), 1e-9, 1e-9)
    assert rows(fast.misses) == rows(trace.misses)
    if settings.network != Network():
        assert rows(fast.latencies) == rows(trace.latencies)


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("name", ["four-node", "sparsity", "three-node", "sensor-only"])
def test_perfect_links_give_the_trace_of_the_protocol(name, realization):
    assert_as_the_protocol(plan_of(name, realization), Settings(40))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["four-node", "ring"])
@pytest.mark.parametrize("links", [ROUGH, ("latency: 70ms, jitter: 65ms",)], ids=["rough", "slow"])
def test_faults_give_its_misses_and_latencies_too(name, rule, links):
    plan = plan_of(name, "compact")
    network = network_of(plan, *links, period=rule[0], on_late=rule[1])
    assert_as_the_protocol(with_substitutes(plan, network), Settings(50, 3, network))


@pytest.mark.parametrize("seed", long_after(3, range(6)))
def test_so_they_do_with_any_features(seed):
    plan = zetanet.plan(zetanet.Problem(**draw(seed, features_of(seed))))._plan
    network = network_of(plan, *ROUGH, on_late="hold")
    assert_as_the_protocol(plan, Settings(plan.plant.problem.horizon or 40, seed, network))


@cache
def chain():
    return zetanet.plan(zetanet.Problem(**masses("chain", 130)), radius=1)


@pytest.mark.long
def test_so_they_do_on_a_sparse_plant():
    plan = chain()._plan
    assert_as_the_protocol(plan, Settings(8, 1, network_of(plan, *ROUGH, on_late="hold")))


def test_a_wait_past_the_timeout_fails_the_run():
    plan = plan_of("three-node")
    settings = Settings(5, 0, network_of(plan, "latency: 3s", period=None))
    assert run_lockstep(plan, settings, Journal(), lambda _: False).status == "done"
    outcome = run_lockstep(plan, replace(settings, timeout=1), Journal(), lambda _: False)
    assert outcome.status == "failed" and "waited 1 s" in outcome.message


@pytest.mark.long
def test_a_fast_run_is_replayed_and_gives_its_network(tmp_path):
    plan = chain().with_network(
        period="20ms", latency="25ms", jitter="20ms", loss=0.1, on_late="hold"
    )
    run = plan.simulate(60, out=tmp_path / "run")
    again = plan.run(replay=tmp_path / "run")
    assert run.summary()["fast_simulator"] and again.summary()["fast_simulator"]
    assert again.summary()["missed"] == run.summary()["missed"] > 0
    np.testing.assert_allclose(again.u, run.u, atol=1e-12)
    network, _ = measure_network(tmp_path / "run", plan._plant.problem, Network())
    assert np.mean([link.fault.loss for link in network.links]) == pytest.approx(0.1, abs=0.01)
