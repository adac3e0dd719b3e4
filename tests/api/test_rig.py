import asyncio
import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from support.heaters import HEATERS, LIMITED
from support.processes import wait_until

import zetanet
from zetanet import InputError, RunError

A, START = np.array(LIMITED["A"]), np.array([-10.0, -10.0])


@cache
def planned(kind="limited", **changes):
    return zetanet.plan(zetanet.Problem(**HEATERS[kind] | changes))


class Rooms:
    """The model itself. `gaps` maps a step to what is read in place of its state."""

    def __init__(self, gaps=(), start=START):
        self.x, self.written, self.gaps, self.threads = start, [], dict(gaps), set()

    def read(self):
        self.threads.add(threading.current_thread())
        reading = self.gaps.get(len(self.written), self.x)
        return reading() if callable(reading) else reading

    def write(self, u):
        self.threads.add(threading.current_thread())
        self.written.append(u)
        self.x = A @ self.x + 0.1 * u

    def step(self, u):
        self.write(u)
        return self.read()


def simulated(plan, rooms, steps, **options):
    return plan.control(step=rooms.step, y0=rooms.x, steps=steps, transport="sim", **options)


def unplugged():
    raise OSError("the port is gone")


@pytest.mark.parametrize("changes", [{}, {"du_max": 0.2}, {"kind": "sensed"}])
def test_the_model_as_a_step_function_gives_the_simulated_run(changes):
    plan = planned(**changes)
    run, expected = simulated(plan, Rooms(), 60), plan.simulate(60, w=None)
    np.testing.assert_allclose(run.u, expected.u, atol=1e-12)
    np.testing.assert_allclose(run.y, expected.y, atol=1e-12)
    assert (run.cost, run.max_error, run.x.shape[1], run.w.shape[1]) == (None, None, 0, 0)
    assert "need the true state" in repr(run)


@pytest.mark.parametrize("on_late", ["hold", "zero", "estimate"])
def test_a_missing_reading_is_a_quiet_miss_that_follows_on_late(on_late, caplog):
    plan = planned("plain").with_network(period="1s", on_late=on_late)
    run = simulated(plan, Rooms({3: None, 5: [None, -7.0], 6: [-7.0, np.nan]}), 10)
    nodes, u = [plan.controller(name) for name in plan.agents], np.zeros((10, 2))
    for t, y in enumerate(run.y):
        for k, node in enumerate(nodes):
            u[t, [k]], messages = node.step(None if np.isnan(y[k]) else y[[k]])
            for message in messages:
                nodes[1 - k].receive(message)
    np.testing.assert_allclose(run.u, u, atol=1e-12)
    assert run.missed == np.isnan(run.y).sum() == 4
    assert not run.summary()["dropped"]["non_finite"] and not caplog.records


def test_a_simulator_that_waits_cannot_miss_a_reading():
    with pytest.raises(RunError, match="on_late: wait has nothing"):
        simulated(planned().with_network(period="1s"), Rooms({3: None}), 10)


def test_a_simulator_that_blows_up_has_diverged():
    assert simulated(planned(), Rooms({3: [np.inf, 0]}), 10).status == "diverged"


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        (unplugged, r"step 4: `read` raised OSError\('the port is gone'\)"),
        ([1, 2, 3], r"step 4: `read` returned the shape \(3,\). Give a list of 2 numbers"),
        ({"hall": 1}, "`read` returned {'hall': 1}"),
    ],
)
def test_a_bad_read_ends_the_run_at_safe_and_keeps_the_trace(reading, message):
    rooms = Rooms({4: reading})
    with pytest.raises(RunError, match=message) as caught:
        planned().control(rooms.read, rooms.write, 10, safe=-0.5, transport="sim")
    np.testing.assert_array_equal(rooms.written, [*caught.value.run.u, [-0.5, -0.5]])
    assert caught.value.run.steps == 4
    assert isinstance(caught.value.__cause__, OSError) == (reading is unplugged)


def test_a_run_whose_safe_is_not_written_has_failed(caplog):
    rooms = Rooms()
    write = lambda u: rooms.write(u) if u.any() else unplugged()  # noqa: E731
    run = planned().control(rooms.read, write, 3, safe=0, transport="sim", check=False)
    assert (run.status, run.steps) == ("failed", 3)
    assert "may still have their last input" in caplog.text


def test_the_rate_limit_counts_from_safe():
    rooms = Rooms()
    run = planned(du_max=0.2).control(rooms.read, rooms.write, 3, safe=-1, transport="sim")
    assert run.u[:, 0] == pytest.approx([-0.8, -0.6, -0.4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"read": list}, "`read` and `write` of a rig"),
        ({"step": list}, "y0"),
        ({"step": list, "y0": [1]}, "y0 has the shape"),
        ({"read": list, "write": list, "safe": [1, 2, 3]}, "safe must be"),
        ({"read": list, "write": list, "run": "lab"}, "their broker"),
        ({"read": list, "write": list, "process": "p", "transport": "sim"}, "no memory"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        planned().control(**arguments)


def test_a_rig_is_never_run_in_virtual_time():
    with pytest.raises(InputError, match="virtual time"):
        planned().with_network(period="1s").control(list, list, transport="sim")


@pytest.mark.long
def test_the_folder_serves_all_but_a_replay(tmp_path):
    plan = planned().with_network(period="1s", on_late="hold")
    rooms = Rooms({t: [None, 0.0] for t in range(3, 200, 4)})
    simulated(plan, rooms, 200, out="run")
    assert json.loads((tmp_path / "run" / "run.json").read_text())["format"] == 3
    assert "x" not in np.load("run/trace.npz")
    frame = zetanet.open_run("run").to_frame()
    assert frame.shape == (200, 4) and frame.iloc[:, 0].isna().sum() == 50
    assert "Measurements and inputs" in zetanet.report("run").read_text(encoding="utf-8")
    assert (tmp_path / "run" / "trace.csv").read_text().splitlines()[4].startswith("3,,0.0,")
    lossy = plan.with_network(network_from="run").simulate(2000)
    assert lossy.missed == pytest.approx(500, rel=0.2)
    with pytest.raises(InputError, match="outside plant"):
        plan.run(replay="run")


def test_an_endless_run_keeps_its_tail(monkeypatch):
    monkeypatch.setattr("zetanet.agents.plant.journal.TAIL_STEPS", 10)
    rooms = Rooms({36: lambda: os.kill(os.getpid(), signal.SIGINT)})
    run = planned().control(rooms.read, rooms.write, "forever", safe=0.25, transport="sim")
    assert (run.status, run.steps) == ("done", 36)
    np.testing.assert_array_equal(run.u, rooms.written[20:36])
    assert rooms.written[-1].tolist() == [0.25, 0.25]


@pytest.mark.long
def test_a_process_goes_on_where_it_stopped_also_from_a_loop_and_a_thread():
    plan, rooms = planned(du_max=0.2), Rooms()

    def control():
        return plan.control(rooms.read, rooms.write, 30, process="east wing/1", processes=1)

    async def in_a_notebook():
        return control()

    first = asyncio.run(in_a_notebook())
    assert rooms.threads == {threading.main_thread()}
    with ThreadPoolExecutor() as pool:
        second = pool.submit(control).result()
    expected = plan.simulate(60, w=None).u
    np.testing.assert_allclose(np.vstack([first.u, second.u]), expected, atol=1e-12)
    np.testing.assert_allclose(rooms.written, expected, atol=1e-12)


@pytest.mark.long
def test_a_slow_read_is_missed_and_sigterm_leaves_the_rig_safe(caplog):
    written, readings = [], []

    def read():
        readings.append(START)
        if len(readings) == 3:
            wait_until(lambda: "not ready after half the period" in caplog.text, "the news")
        if len(readings) == 8:
            os.kill(os.getpid(), signal.SIGTERM)
        return START

    plan = planned().with_network(period="100ms")
    run = plan.control(read, written.append, "forever", safe=-1, processes=1, check=False)
    assert run.status == "done" or "part missing" in run.message  # on a machine that stalls
    assert np.isnan(run.y).any() and run.steps >= 7
    assert written[-1].tolist() == [-1, -1]
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@pytest.mark.long
def test_a_read_that_hangs_ends_the_run_by_name(tmp_path):
    def hang():
        wait_until(lambda: '"failed"' in (tmp_path / "run" / "run.json").read_text(), "the end")

    rooms = Rooms({1: hang})
    with pytest.raises(RunError, match="step 1: the plant waited 3 s for `read` to return"):
        planned().control(rooms.read, rooms.write, 5, timeout=3, processes=1, out="run")


@pytest.mark.long
def test_a_second_ctrl_c_breaks_into_a_read_that_hangs(tmp_path):
    def hang():
        os.kill(os.getpid(), signal.SIGINT)
        wait_until(lambda: '"status"' in (tmp_path / "run" / "run.json").read_text(), "the end")
        os.kill(os.getpid(), signal.SIGINT)
        wait_until(lambda: False, "the interruption")

    rooms = Rooms({2: hang})
    with pytest.raises(KeyboardInterrupt):
        planned().control(rooms.read, rooms.write, 5, safe=0.5, processes=1, out="run")
    run = zetanet.open_run("run")
    assert (run.status, run.steps, rooms.written[-1].tolist()) == ("interrupted", 2, [0.5, 0.5])
