"""The limits on size, checked before the work or the memory that they bound is spent."""

import numpy as np

from .errors import InputError
from .information import InformationGraph
from .plan import Realization
from .problem import Problem
from .topology import Topology

MOST_NODES = 512
MOST_SIGNALS = 2048
"""States, and likewise inputs."""
MOST_PATH_STEPS = 200_000
"""The lengths of all disturbances' paths through the information graph, added up."""
MOST_BYTES = 4e9
MOST_OPERATIONS = 1e13
MOST_HORIZON = 1_000_000
MOST_SIGNAL_VALUES = 50_000_000
"""Steps times entries, of a known signal or the feedforward."""

# From here on `compact` is suggested, if it is much smaller.
LARGE_BYTES = 2e7


def check_dimensions(nodes: int, states: int, inputs: int, steps: int) -> None:
    """`steps` is the length of the longest series of matrices, or the horizon."""
    if nodes > MOST_NODES or max(states, inputs) > MOST_SIGNALS:
        needed = 8 * (states + inputs) ** 2 * nodes
        raise InputError(
            f"{nodes:,} nodes with {states:,} states and {inputs:,} inputs would need about "
            f"{_gigabytes(needed)}. The limits are {MOST_NODES} nodes and {MOST_SIGNALS:,} states "
            "or inputs. Split the plant into parts that do not interact."
        )
    needed = 8 * steps * (3 * states**2 + 2 * states * inputs + inputs**2)
    if steps > MOST_HORIZON or needed > MOST_BYTES:
        raise InputError(
            f"A horizon of {steps:,} steps would need about {_gigabytes(needed)} for its matrices. "
            f"The limits are {MOST_HORIZON:,} steps and {_gigabytes(MOST_BYTES)}. Shorten it, or "
            "use `horizon: infinite`."
        )


def longest_signal(size: int) -> int:
    """The most steps that a signal of so many entries may have."""
    return min(MOST_HORIZON, MOST_SIGNAL_VALUES // max(size, 1))


def check_graph_size(topology: Topology) -> None:
    delays = np.where(np.isfinite(topology.delays), topology.delays, -np.inf)
    farthest = delays.max(axis=0)
    for edge in topology.edges:
        farthest = np.maximum(farthest, delays[edge.source] + edge.delay - 1)
    relays = sum(max(edge.delay - 1, 0) for edge in topology.edges)
    if farthest.sum() > MOST_PATH_STEPS or relays > MOST_PATH_STEPS // 10:
        raise InputError(
            f"The information graph would have up to {farthest.sum():,.0f} sets and {relays:,} "
            f"relays, and the limits are {MOST_PATH_STEPS:,} and {MOST_PATH_STEPS // 10:,}. "
            "Shorten the delays, or sample more slowly."
        )


def estimate_bytes(problem: Problem, graph: InformationGraph) -> dict[Realization, float]:
    """About what planning and holding all nodes' plans takes in each realization."""
    states, inputs, members, following = np.array(
        [(len(s.states), len(s.inputs), len(s.nodes), s.next) for s in graph.sets], float
    ).T
    following = following.astype(int)
    size = problem.states / len(graph.paths)
    longest = max(graph.paths, key=len)
    working = float(np.sum((states * (states + inputs))[list(longest)]))
    zeta = float(np.sum(1.3 * (members[following] + 1) * states[following] * states))
    taps = size * sum(len(path) + 1 for path in graph.paths)
    loops = float(np.sum(2 * states[following == np.arange(len(states))] ** 2))
    compact = 2 * taps * (problem.states + problem.inputs) + loops
    steps = 8.0 * (problem.horizon or 1)
    return {"zeta": steps * (zeta + working), "compact": steps * (compact + working)}


def check_plan_size(
    problem: Problem, graph: InformationGraph, realization: Realization
) -> list[str]:
    """Refuse a plan past the limits, and return any advice for one within them."""
    needed = estimate_bytes(problem, graph)
    smaller = realization == "zeta" and needed["compact"] < min(needed["zeta"] / 3, MOST_BYTES)
    advice = (
        f"--realization compact gives the same inputs in about {_gigabytes(needed['compact'])}."
    )
    if needed[realization] > MOST_BYTES:
        raise InputError(
            f"The {realization} plan would need about {_gigabytes(needed[realization])}, and the "
            f"limit is {_gigabytes(MOST_BYTES)}. "
            + (advice if smaller else "Use fewer states, shorter delays or a shorter horizon.")
        )
    operations = 10.0 * (problem.horizon or 1) * sum(len(s.states) ** 3 for s in graph.sets)
    if operations > MOST_OPERATIONS:
        raise InputError(
            f"Planning would take about {operations:.0e} operations, and the limit is "
            f"{MOST_OPERATIONS:.0e}. Use fewer states, shorter delays or a shorter horizon."
        )
    if smaller and needed["zeta"] > LARGE_BYTES:
        return [f"The zeta plan is large, about {_gigabytes(needed['zeta'])}. {advice}"]
    return []


def _gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"
