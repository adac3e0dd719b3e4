"""The parts of a large plant on which its agents' Kalman gains are solved.

An agent's error comes from the states that move its own, or that its sensors see. That goes by the
plant and not by the links, so a patch is the same for any radius.
"""

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...model.topology import Agent, Onward, agent_of_entries, nearest_first
from ...numerics.arrays import Indices, join
from ...numerics.series import stacked
from ...numerics.sparse import relative_couplings

# A patch takes no more agents once it has this many states, or so many times its first agent's.
MOST_STATES = 320
MOST_TIMES_OWN = 5


class Patch(NamedTuple):
    """It serves the agents of its `core`."""

    core: list[int]
    states: Indices
    outputs: Indices


def find_sources(problem: Problem, agents: Sequence[Agent]) -> Onward:
    """For each agent, those that bear on it directly, with the strongest first.

    The strongest is at distance 1, and one that is e times weaker at 2.
    """
    of_state, _, of_output = agent_of_entries(problem, agents)
    effects = stacked(problem.A, problem.C)[0]
    influences = relative_couplings(effects, join([of_state, of_output]), of_state, len(agents))
    pairs = list(
        zip((1 - np.log(influences.data)).tolist(), influences.indices.tolist(), strict=True)
    )
    return [sorted(pairs[first:stop]) for first, stop in pairwise(influences.indptr.tolist())]


def patches(sources: Onward, agents: Sequence[Agent], wanted: list[int], size: int) -> list[Patch]:
    """Of up to `size` agents each, with each `wanted` one in the inner third of one."""
    left, found, sources = set(wanted), [], [own[:size] for own in sources]
    for first in wanted:
        if first in left:
            members = _nearest(sources, agents, first, size)
            core = [i for i in members[: max(len(members) // 3, 1)] if i in left]
            left.difference_update(core)
            in_order = [agents[i] for i in members]
            states = join(one.states for one in in_order)
            found.append(Patch(core, states, join(one.measured for one in in_order)))
    return found


def _nearest(sources: Onward, agents: Sequence[Agent], first: int, size: int) -> list[int]:
    """In the order of their distance."""
    room = max(MOST_STATES, MOST_TIMES_OWN * len(agents[first].states))
    members = []
    for i, _ in islice(nearest_first(sources, first), size):
        members.append(i)
        if (room := room - len(agents[i].states)) <= 0:
            break
    return members
