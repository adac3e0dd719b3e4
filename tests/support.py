"""What many tests share: the cases, small problems, and the command line as a process."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from zetanet.agents.settings import Settings
from zetanet.broker.network import Network
from zetanet.experiments.simulation import Simulation
from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import build_scenario, load_scenario
from zetanet.scenarios.wiring import with_links

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
GOOD = json.loads((CASES / "good" / "expected.json").read_text())
BAD = json.loads((CASES / "bad" / "expected.json").read_text())


def case(name):
    return CASES / ("good" if name in GOOD else "bad") / f"{name}.yaml"


def plan_of(name, realization="zeta"):
    return make_plan(load_scenario(case(name)).problem, realization)


def scalar_nodes(count, edges, **changes):
    """A scenario of stable nodes n0, n1, ... with one state and input each."""
    identity = np.eye(count)
    return {
        "nodes": [{"name": f"n{k}", "states": 1, "inputs": 1} for k in range(count)],
        "edges": [{"from": f"n{j}", "to": f"n{i}", "delay": delay} for j, i, delay in edges],
        "horizon": "infinite",
        "A": (0.5 * identity).tolist(),
        "B": identity.tolist(),
        "Q": (identity + 0.5).tolist(),
        "R": identity.tolist(),
        **changes,
    }


def chain_of_masses(n):
    L = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    return scalar_nodes(
        n,
        [edge for k in range(n - 1) for edge in ((k, k + 1, 1), (k + 1, k, 1))],
        nodes=[{"name": f"n{k}", "states": 2, "inputs": 1} for k in range(n)],
        A=(np.kron(np.eye(n), [[1, 0.2], [0, 0.98]]) + np.kron(L, [[0, 0], [-0.2, 0]])).tolist(),
        B=np.kron(np.eye(n), [[0], [0.2]]).tolist(),
        Q=np.eye(2 * n).tolist(),
        R=np.eye(n).tolist(),
    )


def network_of(plan, *links, period=0.02, on_late="zero"):
    return with_links(Network(period, on_late), plan.plant.problem, links)


def problem_of(data):
    return build_scenario(data, "test").problem


def simulate(plan, steps, seed=0, network=None):
    simulation = Simulation(plan, Settings(steps, seed, network or Network())).start_all()
    outcome = simulation.run()
    assert outcome.status == "done", outcome
    return simulation.trace()


def assert_same_trace(folder, expected, tolerance=0.0):
    with np.load(Path(folder) / "trace.npz") as trace:
        for name in "xuw":
            wanted = getattr(expected, name)
            assert trace[name].shape == wanted.shape
            assert np.abs(trace[name] - wanted).max(initial=0) <= tolerance, name


def wait_until(condition, what, timeout=60):
    give_up_at = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return result


def wait_for_steps(folder, grown_by=1000):
    """Until the journal of a run in progress has grown by so many bytes."""
    journal = Path(folder) / "journal" / "steps"

    def size():
        return journal.stat().st_size if journal.exists() else 0

    before = size()
    wait_until(lambda: size() > before + grown_by, "the run to make progress")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Commands:
    def __init__(self, folder):
        self.folder, self.env, self._started = folder, dict(os.environ), []

    def start(self, *arguments):
        process = psutil.Popen(
            [sys.executable, "-P", "-m", "zetanet", *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        self._started.append(process)
        return process

    def finish(self, process, status=0):
        """Standard output if the status is 0, else standard error."""
        out, err = process.communicate(timeout=150)
        assert process.returncode == status, out + err
        assert "Traceback" not in err, err
        self.out, self.err = out, err
        return err if status else out

    def __call__(self, *arguments, status=0):
        return self.finish(self.start(*arguments), status)

    def json(self, *arguments, status=0):
        self(*arguments, "--json", status=status)
        return json.loads(self.out)

    def save(self, data, name="scenario.json"):
        (self.folder / name).write_text(json.dumps(data))
        return name

    def kill_all(self):
        for process in self._started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.communicate(timeout=10)


def child(parent, *label):
    """The process of `zetanet run` whose command line ends with the label."""

    def find():
        for process in parent.children():
            with suppress(psutil.Error):
                if tuple(process.cmdline()[-len(label) :]) == label:
                    return process

    return wait_until(find, f"the process {label}")
