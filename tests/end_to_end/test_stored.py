"""What earlier versions stored must go on opening. These files are never written again."""

import json
import shutil

import numpy as np
import pytest
from support.cases import ROOT

import zetanet


@pytest.fixture(params=sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_stored_plan_gives_the_stored_run(stored):
    plan, run = zetanet.plan(stored / "plan"), zetanet.open_run(stored / "run")
    summary = json.loads((stored / "run" / "run.json").read_text())["summary"]
    assert run.summary().items() >= summary.items()
    again = plan.simulate()
    assert again.missed == run.missed > 0
    np.testing.assert_allclose(again.u, run.u, rtol=1e-9)
    np.testing.assert_allclose(plan.run(replay=run.folder).u, run.u, rtol=1e-9)


@pytest.mark.parametrize("name", ["added-states", "controller", "setpoints", "reduced"])
def test_so_does_one_with_added_states_a_controller_a_surprise_or_less_memory(name):
    folder = ROOT / "tests" / "stored" / "format-3" / name
    plan, run = zetanet.plan(folder / "plan"), zetanet.open_run(folder / "run")
    assert run.x.shape == (21, 2)
    for again in (plan.simulate(20), plan.run(replay=run.folder)):
        np.testing.assert_allclose(again.u, run.u, rtol=1e-9, atol=1e-12)
        assert again.cost == pytest.approx(run.cost)


def test_a_stored_plan_keeps_its_uncertainty_and_its_worst_plant():
    plan = zetanet.plan(ROOT / "tests" / "stored" / "format-4" / "plan")
    assert plan.uncertain["worst_cost"] == pytest.approx(5.668639)
    assert plan.simulate(plant="worst").cost > 2 * plan.simulate().cost


def test_a_stored_sweep_resumes(stored):
    points = json.loads((stored / "sweep" / "sweep.json").read_text())["points"]
    sweep = zetanet.plan(stored / "plan").sweep({"loss": [0, 0.3]}, seeds=3, out=stored / "sweep")
    assert sweep["cost"] == pytest.approx([point["cost"] for point in points])


@pytest.mark.long
def test_all_that_is_stored_can_be_reported(stored):
    for name in ("plan", "run", "sweep"):
        assert "stored" in zetanet.report(stored / name).read_text(encoding="utf-8")


def test_the_stored_tail_of_an_endless_run_opens():
    run = zetanet.open_run(ROOT / "tests" / "stored" / "format-2" / "endless")
    assert run.summary()["first_step"] + len(run.u) == run.steps > len(run.u) > 0


def test_a_stored_run_without_a_true_state_opens():
    run = zetanet.open_run(ROOT / "tests" / "stored" / "format-3" / "outside")
    assert (run.cost, run.x.size, run.u.shape) == (None, 0, (20, 2))
    assert np.argwhere(np.isnan(run.y)).tolist() == [[3, 0], [3, 1], [5, 0]]


def test_a_stored_run_on_given_noise_and_a_sweep_over_delays_open(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "stored" / "format-2", tmp_path / "stored")
    run = zetanet.open_run(stored / "given-noise")
    np.testing.assert_allclose(zetanet.plan(stored / "plan").run(replay=run.folder).u, run.u)
    assert "delay 2" in zetanet.report(stored / "delay-sweep").read_text(encoding="utf-8")


def test_estimate_takes_format_3_wherever_an_older_release_would_read_it(tmp_path):
    plan = zetanet.plan("four-node").with_network(period="20ms", loss=0.1)
    for on_late, version in (("zero", 1), ("estimate", 3)):
        changed, folder = plan.with_network(on_late=on_late), tmp_path / on_late
        changed.save(folder / "plan")
        changed.simulate(5, out=folder / "run")
        with np.load(folder / "plan" / "node-1.npz") as part:
            texts = [part["header"].tobytes()]
        texts += [(folder / name).read_bytes() for name in ("plan/network.json", "run/run.json")]
        assert [json.loads(text)["format"] for text in texts] == [version] * 3


@pytest.mark.long
def test_the_stored_misses_say_what_was_done(tmp_path):
    run = shutil.copytree(ROOT / "tests" / "stored" / "format-3" / "run", tmp_path / "run")
    zetanet.report(run)
    rows = (run / "misses.csv").read_text(encoding="utf-8").splitlines()[1:]
    assert {row.split(",")[3] for row in rows} == {"estimate"}


def test_a_stored_controller_keeps_its_forwarded_input_and_has_no_feedforward(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "stored" / "format-4" / "controller", tmp_path / "in")
    plan, run = zetanet.plan(stored / "plan"), zetanet.open_run(stored / "run")
    np.testing.assert_allclose(plan.simulate(20).u, run.u, rtol=1e-9)
    points = json.loads((stored / "sweep" / "sweep.json").read_text())["points"]
    timed = plan.with_network(period=1, on_late="hold")
    sweep = timed.sweep({"actuator_latency": [0, 2]}, seeds=2, steps=20, out=stored / "sweep")
    assert sweep["cost"] == pytest.approx([point["cost"] for point in points])


def test_a_stored_plan_keeps_its_schedule_its_manual_spell_and_its_devices():
    folder = ROOT / "tests" / "stored" / "format-4" / "schedule"
    plan, run = zetanet.plan(folder / "plan"), zetanet.open_run(folder / "run")
    np.testing.assert_allclose(plan.simulate(run.steps).u, run.u, rtol=0, atol=1e-9)
    assert run.steps > len(plan._plant.feedforward.u) and not run.u[10:20, 0].any()
    hall, study = plan._network.devices.actuators
    assert (hall.deadband, hall.feedback.topic, study.relay.cycle) == (2, "hall/position", 7200)
