"""Right numbers that once led to a wrong conclusion."""

import re

import numpy as np
import pytest
from support.cases import ROOT
from typer.testing import CliRunner

import zetanet as zn
from zetanet.cli.main import app

CASES = ROOT / "tests" / "cases" / "misleading"
A, B = np.array([[0.9, 0.05], [0.1, 0.8]]), np.diag([0.5, 1.0])
K, Ki = np.diag([-0.6, -0.3]), np.diag([-0.1, -0.05])
NODES = [{"name": n, "states": [f"t{n}"], "inputs": [f"v{n}"]} for n in "ab"]


def loops(feedforward=False, **keys):
    controller = {"K": K, "Ki": Ki, "feedforward": feedforward}
    given = {"A": A, "B": B, "Q": 1, "R": 0.2, "W": 0.01, "Qi": 0.01, "setpoint": [1, 0]}
    return zn.Problem(**given | {"nodes": NODES, "controller": controller} | keys)


def plain_pi(r, push, steps):
    states, x, total = [], np.zeros(2), np.zeros(2)
    for t in range(steps):
        states.append(x)
        x, total = A @ x + B @ (K @ (x - r) + Ki @ total) + push(t), total + x - r
    return np.array(states)


def printed(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), env={"COLUMNS": "80"})
    assert result.exit_code == 0, result.output
    return result.output


def test_the_steps_of_yours_are_those_of_a_plain_pi():
    comparison = zn.plan(loops()).compare(steps=150)
    steps = comparison["yours"]["step_responses"]
    assert [one.get("setpoint") or one["load"] for one in steps] == ["ta", "tb", "va", "vb"]
    for found, (r, load) in zip(steps, np.eye(4).reshape(4, 2, 2), strict=True):
        x = plain_pi(r, lambda t, load=load: B @ load, 150)
        np.testing.assert_allclose(found["iae"], np.abs(x - r).sum(axis=0), rtol=0, atol=1e-9)
        np.testing.assert_allclose(found["peak"], np.abs(x).max(axis=0), rtol=0, atol=1e-9)
    assert any("gets nothing from the planner" in notice for notice in comparison.notices)


def test_with_the_feedforward_yours_follows_as_the_plan_does_and_a_note_says_so():
    plan = zn.plan(loops(True, input_setpoint="steady"))
    comparison = plan.compare(steps=150)
    iae = np.abs(plan.simulate(150, w=None).x[:150] - [1, 0]).sum(axis=0)
    for name in ("yours", "planned"):
        assert comparison[name]["step_responses"][0]["iae"] == pytest.approx(iae, abs=1e-9)
    assert any("`feedforward: false`" in notice for notice in comparison.notices)


def test_a_named_load_is_held_at_1():
    loads = {"sun": {"size": 0.3, "time_constant": 5, "effect": [0.2, 0]}}
    step = zn.plan(loops(loads=loads)).compare(steps=100)["yours"]["step_responses"][-1]
    x = plain_pi(np.zeros(2), lambda t: np.array([0.2, 0]) * (t > 0), 100)
    assert step["load"] == "sun" and step["iae"] == pytest.approx(np.abs(x).sum(axis=0))


def test_the_rms_figures_are_those_of_the_run():
    plan = zn.plan(loops())
    row, run = plan.compare(steps=200, seed=3)["yours"], plan.simulate(200, seed=3)
    assert row["rms_errors"] == pytest.approx(np.sqrt(np.mean((run.x[:200] - [1, 0]) ** 2, 0)))
    assert row["rms_moves"] == pytest.approx(np.sqrt(np.mean(np.diff(run.u, axis=0) ** 2, 0)))


def test_no_table_breaks_a_word_and_tuned_says_whose(tmp_path):
    edges = [{"from": "a", "to": "b", "delay": 1, "both_ways": True}]
    loops(edges=edges, plant={"B": 1.1 * B}).save(tmp_path / "loops.yaml")
    words = printed("compare", tmp_path / "loops.yaml", "--loss", 0.1, "--steps", 50).split()
    assert {"yours,", "planned,", "centralized", "controller", "messages"} <= set(words)
    whole = zn.plan(tmp_path / "loops.yaml").predict().expected_cost
    assert f"{whole:.5g}" in words


def test_a_kick_is_chosen_by_name():
    plan = zn.plan(loops())
    assert "2 to tb" in plan.compare(steps=20, kick={"tb": 2}).plot().axes[0].get_title("left")
    for kick, cause in (({"tc": 1}, "no state or input 'tc'"), ({"ta": "x"}, "NAME=SIZE")):
        with pytest.raises(zn.InputError, match=cause):
            plan.compare(kick=kick)


def test_a_manoeuvre_runs_with_no_noise(tmp_path):
    loops().save(tmp_path / "loops.yaml")
    printed("run", tmp_path / "loops.yaml", "--no-noise", "--steps", 30, "--out", tmp_path / "run")
    x = plain_pi(np.array([1, 0]), lambda t: 0, 30)
    np.testing.assert_allclose(zn.open_run(tmp_path / "run").x[:30], x, rtol=0, atol=1e-9)


@pytest.mark.long
def test_the_steady_part_does_not_hide_the_difference():
    comparison = zn.plan(CASES / "side-stream.yaml").compare(steps=100)
    assert "72% below yours" in comparison.verdict and ";" not in comparison.verdict
    assert comparison["yours"]["steady_cost"] == pytest.approx(0.38048, rel=1e-4)
    outputs = comparison.plot().axes[0]
    assert np.ptp(outputs.lines[0].get_ydata()) > 1e-3


@pytest.mark.long
def test_tuning_finds_the_rule_under_which_messages_help(tmp_path):
    text = (CASES / "platoon-bursts.yaml").read_text().replace("  on_late: hold\n", "")
    (tmp_path / "platoon.yaml").write_text(text)
    plan = zn.plan(tmp_path / "platoon.yaml", tune=True)
    assert plan._plant.floats_per_step > 0 and plan.network_cost <= 0.96
    assert plan._network.on_late == plan._plant.tuning.on_late == "zero"


@pytest.mark.long
def test_under_a_stated_rule_a_better_one_is_named():
    notices = " ".join(zn.plan(CASES / "platoon-bursts.yaml", tune=True).notices)
    assert "under hold" in notices and "--on-late zero does best" in notices


@pytest.mark.long
def test_estimates_that_do_worse_than_zero_are_announced():
    plan = zn.plan(CASES / "platoon-bursts.yaml").with_network(on_late="estimate")
    assert any("Use --on-late zero" in notice for notice in plan.notices)


@pytest.mark.long
def test_a_sweep_of_the_actuators_latency_finds_the_delay_margin():
    plan = zn.plan(CASES / "load-frequency.yaml").with_network(period=1, on_late="hold")
    # A latency of one period still meets its step.
    last = plan.margins().delay + 1
    sweep = plan.sweep({"actuator_latency": [last, last + 1]}, seeds=2, steps=200, jobs=1)
    assert [point["predicted_stable"] for point in sweep.points] == [True, False]
    legend = sweep.plot().axes[0].get_legend()
    assert "unstable" in [text.get_text() for text in legend.get_texts()]
    idle = plan.sweep({"latency": [0, 3]}, seeds=2, steps=20, jobs=1)
    assert any("changed no cost" in one and "actuator_latency" in one for one in idle.notices)
    assert not any("changed no cost" in notice for notice in sweep.notices)
    late = "--period", "1s", "--on-late", "hold", "--link", "actuator: all, latency: 12s"
    text = printed("predict", CASES / "load-frequency.yaml", *late)
    assert "unbounded" in text and re.search("loss limit +does not apply", text)


@pytest.mark.parametrize("kind", ["sensor", "actuator"])
def test_a_swept_loss_is_that_of_the_links_with_the_plant(kind):
    plan = zn.plan(loops()).with_network(period=1, on_late="zero")
    sweep = plan.sweep({f"{kind}_loss": [0.3]}, seeds=1, steps=50, jobs=1)
    run = plan.with_network(links=[{kind: "all", "loss": 0.3}]).simulate(50)
    assert run.missed and sweep["cost"] == pytest.approx([run.cost])
    assert "largest difference" not in repr(run) and "no central check" in repr(run)


def test_a_swept_gain_and_dead_time_are_those_of_the_plant():
    plan = zn.plan(loops(input_delay=1))
    swept = plan.sweep({"gain": [0.8], "dead_time": [1]}, seeds=1, steps=60, jobs=1)
    written = zn.plan(loops(B=0.8 * B, input_delay=2)).sweep({"loss": [0]}, seeds=1, steps=60)
    assert swept["predicted_cost"] == pytest.approx(written["predicted_cost"], rel=1e-9)
    with pytest.raises(zn.InputError, match="dead times or `uncertainty`"):
        zn.plan(loops()).sweep({"gain": [1.2]})


def test_a_measured_network_is_printed(tmp_path):
    plan = zn.plan("three-node")
    plan.with_network(period="20ms", loss=0.2, on_late="zero").simulate(300, out=tmp_path / "run")
    text = printed("plan", "three-node", "--network-from", tmp_path / "run")
    assert 15 < float(re.search(r"→ \S+ loses ([\d.]+)%", text)[1]) < 25
