"""Set points that change during a run: `plant.setpoint`, and those that a world hands in."""

import json

import numpy as np
import pytest
from support.batches import run_batch
from support.cases import ROUGH, network_of
from support.features import draw, features_of, mixed_units, set_points, with_own_controller
from support.marks import long_after
from support.steered import ROOMS, live_plan

import zetanet
from zetanet import InputError, Problem
from zetanet.agents.plant.journal import Journal
from zetanet.agents.plant.world import World, seen
from zetanet.agents.settings import Settings
from zetanet.deploy.spec import RunSpec
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.run.lockstep import run_lockstep
from zetanet.experiments.run.running import start
from zetanet.experiments.run.simulation import Simulation
from zetanet.experiments.run.trace import JournalReader
from zetanet.planner.network.network import Network
from zetanet.planner.reference.reference_generator import ReferenceGenerator
from zetanet.planner.reference.setpoint_steps import plant_in_force
from zetanet.planner.search.substitutes.fitting import with_substitutes

STEPS, WANTED = 70, [1, 2, -0.5, -1.5]
SURPRISE = {"setpoint": [{"step": 20, "value": WANTED}]}
STEADY, LIMITS = {"input_setpoint": "steady"}, {"u_min": -0.9, "u_max": 1.2, "du_max": 0.5}
QI = {"Qi": [0.1, 0, 0.1, 0]}
SENSORS = {
    "nodes": [node | {"outputs": 1} for node in ROOMS["nodes"]],
    "C": [[1, 0, 0, 0], [0, 0, 1, 0]],
    "V": 0.1,
}
OUTPUTS = SENSORS | {"Q": None, "Qy": 1}
GAIN = {"K": [[-1, 0, 0, 0], [0.2, 0, -1, 0]], "Ki": [[-0.1, 0, 0, 0], [0, 0, -0.1, 0]]}
MERGED = {"edges": [{"from": "a", "to": "b", "delay": 0, "both_ways": True}]}
LOSSY = {"network": {"period": 1, "links": [{"from": "a", "to": "b", "loss": 0.3}]}}


def plan_of(**keys):
    return zetanet.plan(Problem(**ROOMS | keys))


def quiet_run(plan, steps):
    return plan.simulate(steps, w=None)


def assert_is_the_planned_run_later(data, key, value):
    planned = quiet_run(zetanet.plan(Problem(**data | {key: value})), STEPS - 20)
    surprise = {key: [{"step": 20, "value": value}]}
    run = quiet_run(zetanet.plan(Problem(**data, plant=surprise)), STEPS)
    size = np.abs(planned.u).max(axis=0)
    assert size.all() and not run.u[:20].any()
    np.testing.assert_allclose(run.u[20:] / size, planned.u / size, rtol=0, atol=1e-9)
    assert run.cost * STEPS == pytest.approx(planned.cost * (STEPS - 20), rel=1e-9)
    assert run.expected_cost == pytest.approx(planned.expected_cost, rel=1e-9)
    assert run.max_error < 1e-9


@pytest.mark.parametrize(
    "keys",
    [
        {},
        STEADY,
        QI,
        QI | STEADY | LIMITS,
        SENSORS | STEADY | LIMITS,
        {"controller": GAIN} | LIMITS | STEADY,
        {"controller": GAIN} | QI,
        {"input_delay": 2, "output_delay": [1, 0, 2, 0], "Rd": 0.3} | STEADY | QI,
        {"radius": 0} | STEADY,
        {"tune": True} | LOSSY | STEADY,
        MERGED | QI,
    ],
    ids=lambda keys: "+".join(keys),
)
def test_a_surprise_gives_the_inputs_of_a_planned_set_point_twenty_steps_later(keys):
    assert_is_the_planned_run_later(ROOMS | keys, "setpoint", WANTED)


@pytest.mark.parametrize(
    "keys",
    [OUTPUTS, OUTPUTS | STEADY, OUTPUTS | {"Qi": 0.1} | LIMITS, SENSORS | STEADY],
    ids=lambda keys: "+".join(keys),
)
def test_so_it_does_for_outputs(keys):
    assert_is_the_planned_run_later(ROOMS | keys, "output_setpoint", [1, -0.5])


def test_so_it_does_for_a_transfer_with_dead_times():
    paths = [
        {"from": "u1", "to": "y1", "gain": 2, "time_constant": 5, "delay": 1.5},
        {"from": "u2", "to": "y1", "gain": -0.5, "time_constant": 8, "delay": 2},
        {"from": "u2", "to": "y2", "gain": 1, "time_constant": 3},
    ]
    nodes = [{"name": f"n{k}", "inputs": [f"u{k}"], "outputs": [f"y{k}"]} for k in (1, 2)]
    data = {"nodes": nodes, "edges": [("n1", "n2", 1), ("n2", "n1", 1)], "transfer": paths}
    data |= {"sampling_period": 1, "Qy": 1, "R": 0.1, "V": 0.1, "Qi": 0.05} | STEADY
    assert_is_the_planned_run_later(data, "output_setpoint", [1, -0.5])


@pytest.mark.parametrize("seed", long_after(3, range(12)))
def test_so_it_does_with_any_features(seed):
    features = [one for one in features_of(seed) if one not in (set_points, mixed_units)]
    features = with_own_controller(features) if seed % 4 == 3 else features
    data = draw(seed, [*features, set_points, mixed_units])
    del data["x0"]
    # Far past the limits a surprise keeps to them, where a planned set point does not.
    data |= {key: 2 * data[key] for key in ("u_min", "u_max") if key in data}
    assert_is_the_planned_run_later(data, "setpoint", data.pop("setpoint"))


def test_a_surprise_takes_the_place_of_the_planned_set_point():
    planned = [{"step": 0, "value": [3, 6, 3, 3]}, {"step": 40, "value": [2, 4, 2, 2]}]
    keys = {"setpoint": planned, "disturbance": [0.1, 0, 0, 0], "x0": 1} | STEADY
    run = quiet_run(plan_of(**keys, plant=SURPRISE), 300)
    np.testing.assert_array_equal(run.u[:20], quiet_run(plan_of(**keys), 20).u)
    np.testing.assert_allclose(run.x[-1, ::2], WANTED[::2], atol=1e-9)
    assert run.max_error < 1e-9


def test_a_set_point_that_the_limits_keep_out_of_reach_winds_nothing_up():
    def recovery(steps):
        changes = [{"step": 5, "value": [9, 0, 0, 0]}, {"step": steps, "value": [0.5, 0, 0, 0]}]
        plan = plan_of(plant={"setpoint": changes}, **QI, **STEADY, **LIMITS)
        return quiet_run(plan, steps + 60).x[steps:, 0]

    short, long = recovery(100), recovery(600)
    np.testing.assert_allclose(long, short, atol=1e-3)
    assert long[0] > 1 and np.abs(long[25:] - 0.5).max() < 0.05


def test_a_run_with_misses_is_replayed(tmp_path):
    links = [{"sensor": "all", "loss": 0.3, "latency": 0.3, "jitter": 0.3}]
    network = {"period": 1, "on_late": "hold", "links": links}
    plan = plan_of(plant=SURPRISE, network=network, **STEADY)
    run = plan.simulate(STEPS, out=tmp_path / "run")
    assert run.missed > 20
    np.testing.assert_array_equal(plan.run(replay=run.folder).u, run.u)


def test_the_expected_costs_are_those_of_the_set_points_in_force(tmp_path):
    plan = plan_of(plant=SURPRISE, W=1e-12, Sigma0=1e-12)
    run = plan.simulate(STEPS, out=tmp_path / "run")
    summary = RunFolder.open(run.folder).summary()
    assert summary.cost > 0.05
    assert summary.expected_for_run == pytest.approx(summary.cost, rel=1e-4)
    settled = plan_of(setpoint=WANTED, W=1e-12).expected_cost
    assert summary.expected_cost == pytest.approx(settled, rel=1e-9)
    assert plan.predict().expected_cost == pytest.approx(settled, rel=1e-6)


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
def test_a_sweep_equals_the_protocol_simulator_though_shifts_are_lost(on_late):
    changes = [{"step": 5 * k, "value": np.multiply(WANTED, (-1) ** k)} for k in range(1, 9)]
    plan = plan_of(plant={"setpoint": changes}, **QI, **STEADY, **LIMITS)._plan
    network = network_of(plan, *ROUGH, on_late=on_late)
    plan = with_substitutes(plan, network) if on_late == "estimate" else plan
    problem = plant_in_force(plan.plant).problem
    for score in run_batch(plan, network, [4, 9], STEPS):
        simulation = Simulation(plan, Settings(STEPS, score.seed, network)).start_all()
        simulation.run()
        trace = simulation.trace()
        assert {0, 1, 2, 3} <= set(trace.misses[:, 1])  # each measurement and each input
        cost = problem.stage_costs(0, trace.x[:-1], trace.u).mean()
        assert score.cost == pytest.approx(cost, rel=1e-9)


def test_the_fast_simulator_equals_the_protocol():
    plan, journal = plan_of(plant=SURPRISE, **QI, **LIMITS)._plan, Journal()
    run_lockstep(plan, Settings(STEPS), journal, lambda step: False)
    journal.flush()
    simulation = Simulation(plan, Settings(STEPS)).start_all()
    simulation.run()
    fast = JournalReader(plan.plant.problem, journal.files).trace()
    np.testing.assert_allclose(fast.u, simulation.trace().u, atol=1e-12)


@pytest.mark.long
def test_it_passes_every_check_with_crashes_and_over_mqtt():
    plan = plan_of(plant={"setpoint": [{"step": 4, "value": WANTED}]}, **STEADY)
    assert [check.ok for check in plan.verify(schedules=20).checks] == [True] * 6


@pytest.mark.long
def test_a_plant_that_is_planned_by_neighbourhoods_is_steered_too():
    n = 102
    A = 0.7 * np.eye(n) + 0.1 * np.eye(n, k=1) + 0.1 * np.eye(n, k=-1)
    edges = [(i + a, i + 1 - a, 1) for i in range(n - 1) for a in (0, 1)]
    keys = {"A": A, "B": 1, "Q": 1, "R": 1, "radius": 1, "edges": edges} | STEADY
    plant = {"setpoint": [{"step": 5, "value": 1}]}
    problem = Problem(nodes=[{"states": 1, "inputs": 1}] * n, plant=plant, **keys)
    run = quiet_run(zetanet.plan(problem), STEPS)
    assert run.summary()["fast_simulator"] and run.max_error < 1e-9
    np.testing.assert_allclose(run.x[-1], 1, atol=1e-9)


def test_it_is_saved_and_loaded(tmp_path):
    Problem(**ROOMS, **STEADY, plant=SURPRISE).save(tmp_path / "rooms.yaml")
    plan = zetanet.plan(zetanet.load(tmp_path / "rooms.yaml"))
    plan.save(tmp_path / "plan")
    expected = plan_of(**STEADY, plant=SURPRISE).simulate(STEPS).u
    np.testing.assert_array_equal(plan.simulate(STEPS).u, expected)
    np.testing.assert_array_equal(zetanet.plan(tmp_path / "plan").simulate(STEPS).u, expected)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"horizon": 50, "plant": SURPRISE}, "plant.setpoint.*horizon: infinite"),
        ({"plant": SURPRISE | {"output_setpoint": 1}}, "Keep one"),
        ({"plant": {"setpoint": [1, 2]}}, "there are 4 states"),
    ],
)
def test_what_cannot_be_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        Problem(**ROOMS | keys)


def test_a_surprise_past_the_limits_is_announced():
    notices = plan_of(plant=SURPRISE, u_max=0.5, **STEADY)._plan.notices
    assert any(text.startswith("At step 20") and "past its limit" in text for text in notices)


class Rooms(World):
    """The set point of the first room comes in at step 10. Its thermometer fails at that step."""

    def __init__(self, plan):
        self.generator, self._problem, self._x = ReferenceGenerator(plan), plan.problem, np.zeros(4)

    def measure(self, step):
        if step != 10:
            return self._x
        self.generator.change(0, 2.0)
        return self._x * [np.nan, 1, 1, 1]

    def apply(self, step, u, missed=()):
        y, self._x = self._x, self._problem.model.advance(step, self._x, u)
        return seen(u, y)


def test_a_live_set_point_is_followed_and_recorded(tmp_path):
    plan = live_plan("a.air", plant=SURPRISE)
    settings = Settings(200, network=Network(period=1, on_late="hold"), has_true_state=False)
    folder = RunFolder.create(tmp_path / "run", plan.plant, settings, "sim")
    spec = RunSpec(settings, "sim", world=Rooms(plan.plant))
    assert start(plan, spec, folder, lambda done: None).status == "done"
    folder = RunFolder.open(tmp_path / "run")
    trace = folder.trace()
    assert not trace.u[:10].any() and trace.u[10, 0] > 1
    np.testing.assert_allclose(trace.y[-1, ::2], [2, 0], atol=1e-9)
    np.testing.assert_allclose(folder.targets(9, 2)[:, ::2], [[0, 0, 0], [2, 0, 2]], atol=1e-9)
    assert json.loads((folder.path / "setpoints.jsonl").read_text()) == [10, 0, 2]
