"""No change of an input passes du_max."""

import numpy as np
import pytest
from support.batches import run_batch
from support.brokers import Embedded, listening
from support.cases import problem_of
from support.heaters import LIMITED, PERIOD, PLAIN, Bench
from support.processes import child, is_alive, wait_until

from zetanet import InputError, Problem, plan
from zetanet.agents.settings import Settings
from zetanet.broker.wire import Sample, decode
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.run.replay import replay_settings
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.analysis.rate_saturation import change_variances
from zetanet.planner.plan.records import PLANT
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes

RATE = 0.05
SLOW = LIMITED | {"du_max": RATE, "W": 0.1}
HOLD = {"period": 0.01, "on_late": "hold"}
LOSSES = ["loss: 0.2", "actuator: all, loss: 0.3", "sensor: all, loss: 0.1"]


def largest_change(u):
    return np.abs(np.diff(u, axis=0, prepend=0)).max()


@pytest.fixture(scope="module")
def node():
    return make_plan(problem_of(SLOW)).nodes[0]


def test_the_feedforward_keeps_it_and_the_sums_do_not_wind_up():
    data = PLAIN | {"W": 0, "Qi": 0.02, "du_max": 0.01, "plant": {"x0": -5}}
    run = plan(Problem(**data)).simulate(1500)
    assert 0.01 >= largest_change(run.u) > 0.0099 and run.max_error < 1e-9
    assert np.abs(run.x[-1]).max() < 1e-3
    at_limit = np.abs(np.diff(run.u, axis=0, prepend=0)) > 0.01 - 1e-12
    assert run.summary()["clipped_shares"] == pytest.approx(at_limit.mean(axis=0))
    known = plan(Problem(**PLAIN | {"x0": -5, "du_max": [RATE, None]}))
    assert any("faster changes than du_max" in notice for notice in known.notices)
    u = known.simulate(20).u
    assert largest_change(u[:, 0]) <= RATE < largest_change(u[:, 1])
    assert "clip" in str(known.predict())


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
def test_so_do_the_stand_ins_in_both_simulators(on_late):
    planned = plan(Problem(**SLOW, Rd=1)).with_network(period="10ms", on_late=on_late, links=LOSSES)
    parts, network = planned._plan, planned._network
    if on_late == "estimate":
        parts = with_substitutes(parts, network)
    simulation = Simulation(parts, Settings(80, 3, network)).start_all()
    simulation.run()
    trace = simulation.trace()
    assert len(trace.misses) and largest_change(trace.u) <= RATE
    cost = parts.plant.problem.stage_costs(0, trace.x[:-1], trace.u).mean()
    assert run_batch(parts, network, [3], 80)[0].cost == pytest.approx(cost, rel=1e-9)


def test_limits_that_exclude_0_are_reached_at_once_with_a_notice():
    planned = plan(Problem(**SLOW | {"u_min": 0.4}))
    assert any("first input jumps" in notice for notice in planned.notices)
    run = planned.simulate(30)
    assert run.u[0].tolist() == [0.4, 0.4] and largest_change(run.u - 0.4) <= RATE + 1e-15
    assert run.max_error < 1e-9
    assert planned.controller("n0").step([-10])[0] == [0.4]


def test_it_holds_across_withheld_inputs_skips_restarts_and_an_emptied_memory(node):
    bench, sent, step = Bench(node, **HOLD, process="rig"), [], 0

    def go_on(gap=1):
        nonlocal step
        for _ in range(3):
            bench.give(PLANT, step, [-50], step * PERIOD, step * PERIOD)
            inputs = bench.inputs(step * PERIOD + 6 * PERIOD // 10)
            sent.extend(np.frombuffer(packet.values)[0] for packet in inputs)
            step += gap

    go_on(gap=7)
    go_on(gap=300)
    memory = np.full(len(node.program.keeps), 9.9e149).tobytes()
    bench.store.save(bench.store.load()._replace(memory=memory))
    bench = Bench(node, bench.store, **HOLD, process="rig")
    go_on()
    assert "empty one" in bench.news[0]
    bench, step = Bench(node, bench.store, "next", **HOLD, process="rig"), 0
    go_on()
    bench = Bench(node, None, "next", **HOLD, last_input=(float(sent[-1]),))
    go_on()
    assert len(sent) == 15 and largest_change(sent) <= RATE
    assert min(sent[2:]) > 2 * RATE, "a start from 0 would show"


@pytest.mark.parametrize("horizon", ["infinite", 400])
def test_the_noise_is_held_against_it(horizon):
    data = PLAIN | {"W": 1, "horizon": horizon}
    free = plan(Problem(**data))
    changes = np.diff(np.vstack([free.simulate(400, seed=k).u for k in range(3)]), axis=0)
    spread = np.sqrt(change_variances(free._plan))
    assert changes.std(axis=0) == pytest.approx(spread, rel=0.1)
    tight, wide = (plan(Problem(**data, du_max=size * spread)).notices for size in (1, 4))
    assert "in 32%" in " ".join(tight) and "du_max" not in " ".join(wide)


@pytest.mark.parametrize("value", [-1, 0, 1e300, "fast", [1, 2, 3], {"a": 1}, float("nan")])
def test_a_bad_value_is_refused_by_name(value):
    with pytest.raises(InputError, match="du_max"):
        Problem(**PLAIN, du_max=value)


@pytest.mark.long
@pytest.mark.parametrize("broker", [Embedded], indirect=True)
def test_over_mqtt_with_misses_and_a_restart(zetanet, broker):
    """Whatever a busy machine adds to the misses, the limit must hold."""
    network = {"period": "20ms", "on_late": "zero", "links": [{"actuator": "all", "loss": 0.2}]}
    scenario = zetanet.save(SLOW | {"input_delay": 1, "network": network})
    options = "--steps", "forever", "--out", "out", "--json"
    with listening(broker.address) as listener:
        run = zetanet.start("run", scenario, "--broker", broker.url, *options)

        def inputs_of(agent):
            heard = [one for one in listener.heard[:] if one.topic.endswith(f"/{agent}/plant")]
            packets = [decode(one.payload) for one in heard]
            return [np.frombuffer(one.values)[0] for one in packets if type(one) is Sample]

        wait_until(lambda: len(inputs_of(1)) > 15, "the input to leave 0")
        victim = child(run, "agent", "n1")
        victim.kill()
        wait_until(lambda: not is_alive(victim), "the agent to end")
        before = len(inputs_of(1))
        wait_until(lambda: len(inputs_of(1)) > before + 25, "the agent to return")
        run.terminate()
        run.communicate(timeout=60)
    folder = RunFolder.open(zetanet.folder / "out")
    assert len(folder.trace().misses) and 0.99 * RATE < largest_change(folder.trace().u) <= RATE
    with pytest.raises(InputError, match="du_max"):
        replay_settings(folder.plant, folder)
    assert largest_change(inputs_of(0)) <= RATE
    # The kill may fall between saving an input and sending it, which loses that one.
    changes = np.sort(np.abs(np.diff(inputs_of(1), prepend=0)))
    assert changes[-2] <= RATE and changes[-1] <= 2 * RATE
