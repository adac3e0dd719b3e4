"""The limits on size, checked before the work or the memory that they bound is spent."""

import numpy as np

from ..support.errors import InputError
from .problem import Problem
from .topology import Topology

MOST_NODES = 512
MOST_NODES_WITH_RADIUS = 100_000
MOST_SIGNALS_WITH_RADIUS = 500_000
MOST_SIGNALS = 2048
"""States, and likewise inputs."""
MOST_PATH_STEPS = 200_000
"""The lengths of all disturbances' paths through the information graph, added up."""
USE_RADIUS = "A larger plant needs a radius, such as `--radius auto`, and an infinite horizon."
MOST_BYTES = 4e9
MOST_BYTES_BY_NEIGHBOURHOODS = 8e9
MOST_OPERATIONS = 1e13
MAX_DELAY = 1000
MOST_HORIZON = 1_000_000
MOST_SIGNAL_VALUES = 50_000_000
"""Steps times entries, of a known signal or the feedforward."""
MOST_REFINED_STATES = 100
MOST_REFINED_SETS = 4000
TOO_LARGE_TO_REFINE = (
    f"Refinement was skipped, since the problem has over {MOST_REFINED_STATES} states or "
    f"{MOST_REFINED_SETS:,} information sets."
)


def is_refinable(states: int, sets: int) -> bool:
    return states <= MOST_REFINED_STATES and sets <= MOST_REFINED_SETS


def check_sparse_dimensions(nodes: int, states: int, inputs: int, widest: int) -> None:
    """`widest` is the most states or inputs that one node has."""
    if (
        nodes > MOST_NODES_WITH_RADIUS
        or max(states, inputs) > MOST_SIGNALS_WITH_RADIUS
        or widest > MOST_SIGNALS
    ):
        raise InputError(
            f"{nodes:,} nodes with {states:,} states and {inputs:,} inputs would need about "
            f"{format_bytes(3e4 * states + 50 * widest**2)}. Even with a radius, the limits are "
            f"{MOST_NODES_WITH_RADIUS:,} nodes, {MOST_SIGNALS_WITH_RADIUS:,} states or inputs, and "
            f"{MOST_SIGNALS:,} in one node. Split the plant into parts that do not interact."
        )


def fits_whole(nodes: int, states: int, inputs: int) -> bool:
    """Whether the plant can be planned with dense matrices."""
    return nodes <= MOST_NODES and max(states, inputs) <= MOST_SIGNALS


def is_whole(problem: Problem) -> bool:
    return fits_whole(len(problem.nodes), problem.states, problem.inputs)


def check_whole(problem: Problem, cure: str = USE_RADIUS) -> None:
    check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1, cure)


def check_dimensions(
    nodes: int, states: int, inputs: int, steps: int, cure: str = USE_RADIUS
) -> None:
    """`steps` is the length of the longest series of matrices, or the horizon."""
    if not fits_whole(nodes, states, inputs):
        needed = 8 * (states + inputs) ** 2 * nodes
        raise InputError(
            f"{nodes:,} nodes with {states:,} states and {inputs:,} inputs would need about "
            f"{format_bytes(needed)}. The limits are {MOST_NODES} nodes and {MOST_SIGNALS:,} "
            f"states or inputs. {cure}"
        )
    needed = 8 * steps * (3 * states**2 + 2 * states * inputs + inputs**2)
    if steps > MOST_HORIZON or needed > MOST_BYTES:
        raise InputError(
            f"A horizon of {steps:,} steps would need about {format_bytes(needed)} for its "
            f"matrices. The limits are {MOST_HORIZON:,} steps and {format_bytes(MOST_BYTES)}. "
            "Shorten it, or use `horizon: infinite`."
        )


def longest_signal(size: int) -> int:
    """The most steps that a signal of so many entries may have."""
    return min(MOST_HORIZON, MOST_SIGNAL_VALUES // max(size, 1))


def check_graph_size(topology: Topology) -> None:
    delays = np.where(np.isfinite(topology.delays), topology.delays, -np.inf)
    farthest = delays.max(axis=0)
    for edge in topology.edges:
        if edge.delay > 1:
            farthest = np.maximum(farthest, delays[edge.source] + edge.delay - 1)
    relays = sum(max(edge.delay - 1, 0) for edge in topology.edges)
    if farthest.sum() > MOST_PATH_STEPS or relays > MOST_PATH_STEPS // 10:
        raise InputError(
            f"The information graph would have up to {farthest.sum():,.0f} sets and {relays:,} "
            f"relays, and the limits are {MOST_PATH_STEPS:,} and {MOST_PATH_STEPS // 10:,}. "
            "Shorten the delays, sample more slowly, or give a radius."
        )


def format_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"
