import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes
from support.heaters import SENSED
from support.house import planned, scenario
from support.steered import ROOMS

import zetanet as api
from zetanet.agents.plant.journal import Journal
from zetanet.agents.settings import FOREVER, Settings
from zetanet.broker.machine import Outage
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.run.simulation import Simulation
from zetanet.experiments.watch import charts, links
from zetanet.experiments.watch.view import View
from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import build_scenario


@pytest.fixture
def by_hand(tmp_path):
    """A run whose journal the test writes, and its view."""
    journals = []

    def start(problem, tail=None, **settings):
        plant = make_plan(problem).plant
        folder = RunFolder.create(tmp_path, plant, Settings(FOREVER, **settings), "mqtt")
        journals.append(Journal(folder.journal, tail))
        return journals[0], View(RunFolder.open(tmp_path))

    yield start
    journals[0].close()


def look(view, ending=None):
    return json.loads(json.dumps(view.look(ending), allow_nan=False))


def values_of(chart, key="curve"):
    levels, (least, most) = np.array(chart[key]), chart["span"]
    return np.where(levels < 0, np.nan, least + (most - least) * levels / charts.LEVELS)


def assert_draws(chart, expected, key="curve"):
    level = np.ptp(chart["span"]) / charts.LEVELS
    np.testing.assert_allclose(values_of(chart, key), expected, rtol=0, atol=0.51 * level)


@pytest.mark.parametrize(
    "source",
    [
        SENSED,
        scalar_nodes(2, [(0, 1, 1)], input_delay=2, Rd=1),
        ROOMS | {"plant": {"setpoint": [{"step": 20, "value": [1, 0, 2, 0]}]}},
        "wood-berry",
    ],
    ids=["sensors", "added states", "surprise", "transfer"],
)
def test_it_draws_what_the_trace_holds_even_once_the_journal_is_gone(source, tmp_path):
    if isinstance(source, dict):
        (tmp_path / "s.json").write_text(json.dumps(source))
        source = tmp_path / "s.json"
    views = []

    def open_view(done, total):
        if not views:
            views.append(View(RunFolder.open(tmp_path / "run")))
            views[0].look()

    run = api.plan(source).run(60, transport="sim", out=tmp_path / "run", progress=open_view)
    state = look(views[0], SimpleNamespace(status="done", message="", steps=60, outages=()))
    assert (state["status"], state["shown"]) == ("done", [0, 60])
    folder = RunFolder.open(run.folder)
    problem = folder.plant.problem
    wanted = problem.measure(0, folder.targets(0, 60)[:, : problem.states].T)
    for chart, y, setpoints in zip(state["measurements"]["charts"], run.y.T, wanted, strict=True):
        assert_draws(chart, y)
        setpoint = None if chart["name"].endswith("heater") else pytest.approx(setpoints[-1])
        assert (chart["value"], chart["setpoint"]) == (y[-1], setpoint)
    for chart, u in zip(state["inputs"]["charts"], run.u.T, strict=True):
        assert_draws(chart, u)


@pytest.mark.parametrize(("every", "first"), [(7, 0), (95, 80)], ids=["keeping up", "left behind"])
def test_it_follows_a_journal_that_turns_over(by_hand, every, first):
    journal, view = by_hand(problem_of(scalar_nodes(1, [])), tail=10)
    assert "measurements" not in look(view)
    journal.begin(np.zeros(1))
    for step in range(95):
        if step % every == 0:
            look(view)
        journal.misses += (step, 0, -1) if step % 5 == 0 else ()
        journal.write(np.array([-step]), np.zeros(1), np.array([step + 1]))
    journal.flush()
    state = look(view)
    assert state["shown"] == [first, 95] and state["links"]["missed_since"] == first
    assert_draws(state["measurements"]["charts"][0], np.arange(first, 95))
    assert_draws(state["inputs"]["charts"][0], -np.arange(first, 95))
    assert [row["missed"] for row in state["links"]["rows"]] == [(95 - first) // 5, 0]


def test_links_have_their_misses_and_latencies_and_outages_that_last_come_first(by_hand):
    journal, view = by_hand(problem_of(scalar_nodes(1, [])))
    journal.begin(np.zeros(1))
    for step in range(1000):
        journal.misses += (step, 1, -1) if step < 100 or step >= 940 else ()
        journal.latencies += step, 0, 10**6 * (1 + step % 3)
        journal.latencies += (step, 1, 10**6) if step < 940 else ()
        journal.write(np.zeros(1), np.zeros(1), np.array([1e308 if step % 2 else -np.inf]))
    journal.flush()
    journal.record("outages", (Outage("the broker", 990, 995), Outage("n0", 940, None)))
    state = look(view)
    assert state["shown"] == [400, 1000]
    assert [list(row.values()) for row in state["links"]["rows"]] == [
        ["plant → n0", 0, 0.0, 0.002, 0.003, False],
        ["n0 → plant", 160, 0.1, 0.001, 0.001, True],
    ]
    assert [row["part"] for row in state["outages"]["rows"]] == ["n0", "the broker"]


def test_devices_show_in_their_own_units_with_gaps_and_live_set_points(by_hand):
    data = scalar_nodes(1, [], network={"period": 1}, u_min=-1, u_max=1) | {
        "nodes": [{"name": "hall", "states": ["temp"], "inputs": ["valve"]}],
        "devices": {
            "temp": {"topic": "t", "offset": 15, "scale": 2, "setpoint": {"topic": "s"}},
            "valve": {"topic": "v", "offset": 50, "scale": -50, "safe": 0},
        },
    }
    scenario = build_scenario(data, "hall")
    network = replace(scenario.network, on_late="hold")
    journal, view = by_hand(scenario.problem, network=network, has_true_state=False)
    for step, y in enumerate([1, np.nan, 2, np.nan]):
        if step >= 2:
            journal.record_setpoints(step, {0: float(step)})
        journal.write(np.array([step / 3]), np.empty(0), np.empty(0), np.array([y]))
        journal.flush()
        state = look(view)
    (temp,), (valve,) = state["measurements"]["charts"], state["inputs"]["charts"]
    assert_draws(temp, [17, np.nan, 19, np.nan])
    assert_draws(temp, [15, 15, 19, 21], "setpoints")
    assert (temp["name"], temp["value"], temp["alert"]) == ("temp", None, "no reading")
    assert (valve["value"], valve["limits"], valve["alert"]) == (0, [0, 100], "at its limit")


def test_of_too_many_it_shows_the_worst(by_hand, monkeypatch):
    for module, name in (
        (charts, "MOST_MEASUREMENTS"),
        (charts, "MOST_INPUTS"),
        (links, "MOST_LINKS"),
    ):
        monkeypatch.setattr(module, name, 1)
    journal, view = by_hand(problem_of(scalar_nodes(3, [], Q=1, u_min=-1, u_max=[9, 9, 1])))
    journal.begin(np.array([1.0, -5, 1]))
    journal.misses += 0, 4, -1
    journal.write(np.array([8.0, 0, 1]), np.zeros(3), np.zeros(3))
    journal.flush()
    state = look(view)
    assert [state[part]["total"] for part in ("measurements", "inputs", "links")] == [3, 3, 6]
    shown = state["measurements"]["charts"] + state["inputs"]["charts"] + state["links"]["rows"]
    assert [one["name"] for one in shown] == ["x[n1]", "u[n2]", "n1 → plant"]


def test_manual_mode_is_shown_and_only_what_the_cost_weighs_has_a_set_point(tmp_path):
    spell = {"input": "hall_valve", "value": 0, "first": 3, "last": 50}
    paths = [
        *scenario()["transfer"],
        {"from": "outdoor", "to": "hall_temp", "gain": 1, "time_constant": "1h"},
    ]
    keys = {"loads": {"outdoor": {"size": 1, "measured_by": "hall"}}, "Qy": [1, 0], "Qi": None}
    keys |= {"u_min": 0, "u_max": 100, "devices": None, "output_delay": "5min"}
    plan = planned(tmp_path, transfer=paths, plant={"manual": [spell]}, **keys)._plan
    folder = RunFolder.create(tmp_path / "run", plan.plant, Settings(9), "mqtt")
    journal = Journal(folder.journal)
    Simulation(plan, Settings(9), journal).start_all().run()
    journal.close()
    state = look(View(folder))
    assert [one["alert"] for one in state["inputs"]["charts"]] == ["in manual mode", ""]
    assert [one["setpoint"] for one in state["measurements"]["charts"]] == [20, None, None]
    assert [bool(one["setpoints"]) for one in state["measurements"]["charts"]] == [
        True,
        False,
        False,
    ]
