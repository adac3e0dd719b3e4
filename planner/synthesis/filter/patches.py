"""The parts of a large plant on which its agents' Kalman gains are solved.

An agent's error comes from the states that move its own, or that its sensors see. That goes by the
plant and not by the links, so a patch is the same for any radius.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...model.topology import Agent, agent_of_entries
from ...numerics.arrays import Indices, join
from ...numerics.sparse import pruned, row_of_each_value

BATCH_ENTRIES = 200_000
# A patch takes no more agents once it has this many states, or so many times its first agent's.
MOST_STATES, MOST_TIMES_OWN = 320, 5

Sources = list[list[tuple[float, int]]]
"""For each agent, the distance to each other one that bears on it directly. The nearest first."""


class Patch(NamedTuple):
    """It serves the agents of its `core`, whose entries come first."""

    core: list[int]
    states: Indices
    outputs: Indices


def find_sources(problem: Problem, agents: Sequence[Agent]) -> Sources:
    """An agent's strongest source is at distance 1, and one that is e times weaker at 2."""
    from scipy import sparse

    assert problem.C is not None
    of_state, _, of_output = agent_of_entries(problem, agents)
    entries = sparse.coo_array(sparse.vstack([problem.A[0], problem.C[0]]))
    ends = join([of_state, of_output])[entries.row], of_state[entries.col]
    sizes = np.abs(entries.data) * (ends[0] != ends[1])
    influences = pruned(sparse.csr_array((sizes, ends), (len(agents), len(agents))), 0)
    rows = row_of_each_value(influences)
    order = np.lexsort((-influences.data, rows))
    strengths = np.log(influences.data[order])
    distances = 1 + strengths[influences.indptr[rows]] - strengths
    pairs = list(zip(distances.tolist(), influences.indices[order].tolist(), strict=True))
    return [pairs[first:stop] for first, stop in pairwise(influences.indptr.tolist())]


def patches(sources: Sources, agents: Sequence[Agent], wanted: list[int], size: int) -> list[Patch]:
    """Of up to `size` agents each, with each `wanted` one in the inner third of one."""
    left, found = set(wanted), []
    for first in wanted:
        if first in left:
            members = _nearest(sources, agents, first, size)
            core = [i for i in members[: max(len(members) // 3, 1)] if i in left]
            left.difference_update(core)
            in_order = [agents[i] for i in dict.fromkeys([*core, *members])]
            states, outputs = [one.states for one in in_order], [one.measured for one in in_order]
            found.append(Patch(core, join(states), join(outputs)))
    return found


def _nearest(sources: Sources, agents: Sequence[Agent], first: int, size: int) -> list[int]:
    """In the order of their distance (Dijkstra)."""
    room = max(MOST_STATES, MOST_TIMES_OWN * len(agents[first].states))
    members: dict[int, None] = {}
    queue = [(0.0, first)]
    while queue and len(members) < size and room > 0:
        distance, i = heapq.heappop(queue)
        if i not in members:
            members[i] = None
            room -= len(agents[i].states)
            for further, source in sources[i][:size]:
                heapq.heappush(queue, (distance + further, source))
    return list(members)


def batches(shapes: Sequence[tuple[int, ...]]) -> Iterator[list[int]]:
    """The indexes of equal shapes, few enough for one stack. A shape starts with its states."""
    alike: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, shape in enumerate(shapes):
        alike[shape].append(index)
    for (states, *_), indexes in alike.items():
        size = max(BATCH_ENTRIES // max(states**2, 1), 1)
        yield from (indexes[first : first + size] for first in range(0, len(indexes), size))
