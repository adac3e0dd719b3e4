"""The parts of a large plant on which its agents' Kalman gains are solved.

An agent's error comes from the states that move its own, or that its sensors see. That goes by the
plant and not by the links, so a patch is the same for any radius.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.topology import Agent, agent_of_entries
from ..support.arrays import Indices, join
from ..support.sparse import pruned, row_of_each_value, with_values

BATCH_ENTRIES = 200_000
# A patch has at most so many other agents, and none whose influence is fainter, in natural units.
MOST_OTHERS, FAINT = 8, 1e-3


class Patch(NamedTuple):
    """The agent's own entries come first."""

    states: Indices
    outputs: Indices


def patches(problem: Problem, agents: Sequence[Agent]) -> list[Patch]:
    """Each agent with those that bear on it most, directly or through one other."""
    direct = _strongest(_influences(problem, agents))
    near = _strongest(direct + direct @ direct)
    others, found = near.indices.tolist(), []
    for agent, (first, stop) in zip(agents, pairwise(near.indptr.tolist()), strict=True):
        members = [agent, *(agents[i] for i in others[first:stop])]
        states, outputs = [one.states for one in members], [one.measured for one in members]
        found.append(Patch(join(states), join(outputs)))
    return found


def batches(shapes: Sequence[tuple[int, ...]]) -> Iterator[list[int]]:
    """The indexes of equal shapes, few enough for one stack. A shape starts with its states."""
    alike: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, shape in enumerate(shapes):
        alike[shape].append(index)
    for (states, *_), indexes in alike.items():
        size = max(BATCH_ENTRIES // max(states**2, 1), 1)
        yield from (indexes[first : first + size] for first in range(0, len(indexes), size))


def _influences(problem: Problem, agents: Sequence[Agent]) -> Any:
    """Entry i, j sums the sizes of the entries of A and C from agent j to agent i."""
    from scipy import sparse

    assert problem.C is not None
    of_state, _, of_output = agent_of_entries(problem, agents)
    entries = sparse.vstack([problem.A[0], problem.C[0]], "coo")
    places = join([of_state, of_output])[entries.row], of_state[entries.col]
    return sparse.csr_array((np.abs(entries.data), places), (len(agents), len(agents)))


def _strongest(influences: Any) -> Any:
    """Those of each row that count, off the diagonal."""
    rows = row_of_each_value(influences)
    values = np.where(rows == influences.indices, 0, influences.data)
    strongest_first = np.lexsort((-values, rows))
    rank = np.arange(len(rows)) - influences.indptr[rows]
    values[strongest_first[rank >= MOST_OTHERS]] = 0
    return pruned(with_values(influences, values), FAINT)
