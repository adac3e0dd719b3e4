"""The information graph: who has heard of each disturbance, step by step.

An edge of delay d stands for d - 1 relays in a row. Relays are members of sets like any
agent, but have no state and no input, so they add no dimension to any matrix.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..model.problem import Edge, Problem
from ..model.topology import Topology
from ..numerics.arrays import Indices, Selector, as_slice, by_key, numbered


@dataclass(eq=False, slots=True)
class InformationSet:
    """A set s of the paper's 𝒰.

    Bit i of `members` is agent i; higher bits are relays. `next` is the index of the one set
    that s leads to. Sets that differ only in relays have a `number` from 1, others 0.
    """

    index: int
    members: int
    nodes: Indices
    states: Indices
    inputs: Indices
    next: int
    number: int
    x: Selector = field(init=False)
    u: Selector = field(init=False)
    """The states and the inputs again, as slices where they can be."""

    def __post_init__(self) -> None:
        self.x, self.u = as_slice(self.states), as_slice(self.inputs)

    def __contains__(self, member: int) -> bool:
        return bool(self.members >> member & 1)

    @property
    def is_self_loop(self) -> bool:
        return self.next == self.index

    @property
    def label(self) -> str:
        """Such as ζ{1,2,3} or ζ{4-9}#2, counting the scenario's nodes from 1."""
        runs: list[list[int]] = []
        for node in self.nodes.tolist():
            if runs and runs[-1][-1] == node:
                runs[-1].append(node + 1)
            else:
                runs.append([node + 1])
        parts = [f"{r[0]}-{r[-1]}" if len(r) > 4 else ",".join(map(str, r)) for r in runs]
        return f"ζ{{{','.join(parts)}}}" + (f"#{self.number}" if self.number else "")


@dataclass(frozen=True, eq=False)
class InformationGraph:
    """`paths[j][k]` is the index of the paper's s_k^j; each path ends at its self-loop."""

    sets: tuple[InformationSet, ...]
    paths: tuple[tuple[int, ...], ...]
    predecessors: dict[int, list[int]]
    hops: dict[Edge, tuple[int, ...]]
    """The members along each edge: its source, its relays and its target."""

    @cached_property
    def in_reading_order(self) -> list[InformationSet]:
        """Small sets first. This is also their order in a packet."""
        return sorted(self.sets, key=lambda s: (len(s.nodes), s.nodes.tolist(), s.number))


def build_information_graph(problem: Problem, topology: Topology) -> InformationGraph:
    radius = problem.radius
    hops = _insert_relays(topology) if radius is None else {}
    # With a radius, what follows a set depends on the origin and the age, so no two paths meet.
    index_of: dict[tuple[int, ...], int] = {}
    paths = tuple(
        tuple(
            index_of.setdefault((members,) if radius is None else (members, j, age), len(index_of))
            for age, members in enumerate(_spread(j, topology, hops, radius))
        )
        for j in range(len(topology.agents))
    )
    members_of = [key[0] for key in index_of]
    successor = {r: s for path in paths for r, s in zip(path, path[1:] + path[-1:], strict=True)}

    count = len(topology.agents)
    agents_of = [members & ((1 << count) - 1) for members in members_of]
    owners = np.arange(len(problem.nodes)), problem.state_owner, problem.input_owner
    bits = [topology.agent_of_node[owner] for owner in owners]
    sets = []
    for index, number in enumerate(numbered(agents_of)):
        packed = np.frombuffer(agents_of[index].to_bytes(count // 8 + 1, "little"), np.uint8)
        is_member = np.unpackbits(packed, bitorder="little")
        nodes, states, inputs = (is_member[own].nonzero()[0] for own in bits)
        sets.append(
            InformationSet(
                index, members_of[index], nodes, states, inputs, successor[index], number
            )
        )
    predecessors = by_key((s.next, s.index) for s in sets)
    return InformationGraph(tuple(sets), paths, predecessors, hops)


def _insert_relays(topology: Topology) -> dict[Edge, tuple[int, ...]]:
    hops = {}
    free = len(topology.agents)
    for edge in topology.edges:
        relays = range(free, free + max(edge.delay - 1, 0))
        hops[edge] = (edge.source, *relays, edge.target)
        free += len(relays)
    return hops


def _spread(
    origin: int, topology: Topology, hops: dict[Edge, tuple[int, ...]], radius: int | None
) -> list[int]:
    """The members reached from `origin` within 0, 1, 2, ... steps, until no more are."""
    delays = topology.delays[:, origin].tolist()
    too_late = np.inf if radius is None else radius + 1
    newcomers: defaultdict[int, int] = defaultdict(int)
    for agent, delay in enumerate(delays):
        if delay < too_late:
            newcomers[int(delay)] |= 1 << agent
    for edge, members in hops.items():
        if delays[edge.source] < np.inf:
            for steps, relay in enumerate(members[1:-1], start=1):
                newcomers[int(delays[edge.source]) + steps] |= 1 << relay
    reached = [newcomers[0]]
    for steps in range(1, max(newcomers) + 1):
        reached.append(reached[-1] | newcomers[steps])
    return reached
