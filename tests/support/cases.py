"""The cases, small problems, and runs of them in the simulator."""

import json
from pathlib import Path

import numpy as np

from support.host import ROOT
from zetanet.agents.settings import Settings
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.analysis.interconnection import closed_loop
from zetanet.planner.analysis.mean_square import mean_square
from zetanet.planner.analysis.misses.long_run import long_run_cost
from zetanet.planner.analysis.reduction.reducing import for_pricing
from zetanet.planner.model.topology import build_topology
from zetanet.planner.network.faults import SECOND
from zetanet.planner.network.network import Network
from zetanet.planner.planning import make_plan
from zetanet.planner.theory.information_graph import build_information_graph
from zetanet.scenarios.assembly.wiring import with_links
from zetanet.scenarios.files.document import read_document
from zetanet.scenarios.loader import build_scenario, load_scenario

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


def lossy(name, realization="compact", **changes):
    """The plan of a case in lossy/."""
    return make_plan(
        problem_of(read_document(CASES / "lossy" / f"{name}.yaml").data | changes), realization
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


ROUGH = (
    "latency: 9ms, jitter: 14ms, distribution: lognormal, loss: 0.1, burst: 3",
    "sensor: all, latency: 3ms, jitter: 5ms, distribution: normal, loss: 0.03",
    "actuator: all, latency: 3ms, jitter: 3ms, loss: 0.03, outages: [{first: 3, last: 5}]",
)


def paused_at(step, **settings):
    """A run of four-node in which each packet takes a millisecond."""
    plan = plan_of("four-node")
    simulation = Simulation(plan, Settings(60, **settings), transit=lambda *_: [SECOND // 1000])
    agents = [simulation.start_agent(i) for i in range(4)]
    simulation.network.start(simulation.plant)
    simulation.network.run(until=lambda: simulation.plant.step == step)
    return plan, simulation, agents


def graph_of(problem):
    return build_information_graph(problem, build_topology(problem))


HEAD = "nodes: [{name: größe, states: 2, inputs: 1}]\nhorizon: infinite\n"


HARD = json.loads((CASES / "hard" / "expected.json").read_text())


def hard(name, **changes):
    return read_document(CASES / "hard" / f"{name}.yaml").data | changes


BEYOND = json.loads((CASES / "beyond" / "expected.json").read_text())


def beyond(name, **changes):
    return read_document(CASES / "beyond" / f"{name}.yaml").data | changes


def cost_under(plan, misses):
    """That of the long run, at these chances of a miss."""
    small = for_pricing(plan)
    return long_run_cost(small.plant, mean_square(closed_loop(small, misses)))
