"""Whatever an agent is fed, no input is non-finite, past a limit or stale."""

from contextlib import closing

import numpy as np
import pytest
from support.cases import network_of
from support.heaters import HEATERS, PERIOD, Bench, heaters

from zetanet.agents.checkpoint import FileStore, MemoryStore
from zetanet.agents.settings import Settings
from zetanet.broker.wire import Sample
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.plan.records import PLANT

ODD = np.nan, np.inf, -np.inf, 1.797e308, -1e200, 9.9e149, 9e119, 5e-324
HOLD = {"period": 0.01, "on_late": "hold"}


@pytest.mark.parametrize("on_late", ["zero", "hold", "wait"])
@pytest.mark.parametrize("kind", HEATERS)
def test_any_floats_gaps_and_orders(kind, on_late):
    node, rng = heaters(kind).nodes[0], np.random.default_rng(19)
    bench, step, newest, count = Bench(node, period=0.01, on_late=on_late), 0, 0, 0
    bench.give(PLANT, 0, [0], 0, 0)
    for _ in range(1500):
        now = step * PERIOD + 6 * PERIOD // 10
        link = node.incoming[rng.integers(2)]
        choices = rng.normal(size=link.width), rng.choice(ODD, link.width)
        values = (*choices, np.frombuffer(rng.bytes(8 * link.width)))[rng.integers(3)]
        sent = max(step - int(rng.choice([0, 0, 0, 1, 1, 2, 9])), 0)
        bench.give(link.source, sent, values, now, sent * PERIOD, rng.random() < 0.2)
        for packet in bench.inputs(now):
            (u,) = np.frombuffer(packet.values)
            assert np.isfinite(u)
            assert kind == "plain" or abs(u) <= 1
            assert on_late == "wait" or packet.step == step
            newest, count = packet.step, count + 1
        if on_late == "wait":
            step = newest + 1
        else:
            step += int(rng.choice([0, 1, 30, 300], p=[0.6, 0.38, 0.015, 0.005]))
        if rng.random() < 0.01 or bench.agent.outcome:
            store = None if bench.agent.outcome else bench.store
            if on_late == "wait" and store is None:
                step, newest = 0, -1
            bench = Bench(node, store, period=0.01, on_late=on_late)
            bench.give(PLANT, step, [0], step * PERIOD, step * PERIOD)
    assert count > 30


def test_lockstep_names_a_bad_reading_and_takes_a_later_good_one():
    bench, clean = (Bench(heaters("sensed").nodes[0]) for _ in range(2))
    bench.give(PLANT, 0, [1.797e308], 0)
    assert not bench.inputs(0)
    for one in (bench, clean):
        one.give(PLANT, 0, [-9], 1, again=True)
    assert bench.inputs(1) == clean.inputs(1) != []
    assert "too large to compute with. The step waits" in bench.news[0]
    assert "usable again" in bench.news[1]


@pytest.mark.parametrize("is_stamped", [True, False])
def test_a_backlog_that_trickles_in_gives_one_input(is_stamped):
    bench, sent = Bench(heaters("limited").nodes[0], **HOLD), []
    for step in range(202):
        now = 201 * PERIOD + step if step else 0
        bench.give(PLANT, step, [0], now, step * PERIOD if is_stamped else None)
        sent += bench.inputs(now)
    sent += bench.inputs(201 * PERIOD + 6 * PERIOD // 10)
    assert [packet.step for packet in sent] == [0, 201]


def test_inputs_return_after_the_plants_clock_was_set_back():
    bench, sent = Bench(heaters("limited").nodes[0], **HOLD), []
    for step in range(30):
        bench.give(PLANT, step, [0], step * PERIOD, (step - 1000 * (step > 4)) * PERIOD)
        sent += bench.inputs(step * PERIOD + 6 * PERIOD // 10)
    assert [packet.step for packet in sent] == [*range(5), *range(14, 30)]


def test_withheld_inputs_still_report_their_misses():
    plan = heaters("limited")
    settings = Settings(80, 0, network_of(plan, on_late="hold"))
    simulation = Simulation(plan, settings).start_all()
    simulation.network.schedule(21 * PERIOD, simulation.network.crash, 0)
    simulation.network.schedule(25 * PERIOD, simulation.start_agent, 0)
    outcome = simulation.run()
    assert (outcome.status, outcome.unreported) == ("done", 0)
    assert len(simulation.trace().misses) > 100


@pytest.mark.parametrize(
    ("number", "settings", "news"),
    [(np.nan, {}, "damaged"), (9.9e149, HOLD, "without bound"), (9.9e149, {}, None)],
)
def test_an_unsound_memory(number, settings, news):
    node = heaters("sensed").nodes[0]
    bench = Bench(node, **settings)
    bench.give(PLANT, 0, [0], 0)
    bench.take(0)
    memory = np.full(len(node.program.keeps), number).tobytes()
    bench.store.save(bench.store.load()._replace(memory=memory, step=0, held=()))
    bench = Bench(node, bench.store, **settings)
    bench.give(PLANT, 0, [0], 0)
    inputs = bench.inputs(0)
    if news:
        assert abs(np.frombuffer(inputs[0].values)) <= 1
        assert news in bench.news[0]
    else:
        assert not inputs
        assert "without bound" in bench.agent.outcome.message


def lockstep(plan, stores, session, readings, **settings):
    benches = [Bench(n, s, session, **settings) for n, s in zip(plan.nodes, stores, strict=True)]
    inputs = []
    for step, reading in enumerate(readings):
        for bench in benches:
            bench.give(PLANT, step, [reading], 0)
        for source in (0, 1, 0, 1):
            for target, packet in benches[source].take(0):
                if type(packet) is Sample and target == PLANT:
                    inputs.append((source, packet.values))
                elif type(packet) is Sample:
                    benches[target].give(source, packet.step, np.frombuffer(packet.values), 0)
    assert len(inputs) == 2 * len(readings)
    return sorted(inputs, key=lambda one: one[0])


@pytest.mark.parametrize("kind", HEATERS)
def test_plants_of_one_process_give_the_inputs_of_one_run(kind, tmp_path):
    plan, readings = heaters(kind), np.linspace(-3, 1, 60)
    whole = lockstep(plan, [MemoryStore(), MemoryStore()], "whole", readings)
    with closing(FileStore(tmp_path / "0")) as one, closing(FileStore(tmp_path / "1")) as other:
        stores, parts = (one, other), []
        for k, part in enumerate(np.split(readings, 3)):
            parts += lockstep(plan, stores, str(k), part, process="rig")
        assert sorted(parts, key=lambda one: one[0]) == whole
        assert lockstep(plan, stores, "other", readings, process="another rig") == whole
        assert lockstep(plan, stores, "simulated", readings) == whole
