"""The network graph as the controller sees it: the delay matrix and one agent per node.

Nodes on a cycle of delay 0 share everything at once, so they are merged into one agent.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, grouped
from ..support.errors import InputError
from ..support.records import added
from .offers import fastest_of
from .problem import Edge, Problem

MOST_NEIGHBOURS = 5_000_000

Onward = list[list[tuple[Any, int]]]
"""For each node, the length and the target of each edge that leaves it."""


@dataclass(frozen=True, eq=False)
class Agent:
    """One or more nodes, and their entries of x, u and y."""

    name: str
    nodes: tuple[int, ...]
    states: Indices
    inputs: Indices
    outputs: Indices | None = added(format=2)

    @property
    def measured(self) -> Indices:
        return self.states if self.outputs is None else self.outputs


@dataclass(frozen=True, eq=False)
class Topology:
    """Agents, and the edges between them."""

    agents: tuple[Agent, ...]
    edges: tuple[Edge, ...]
    agent_of_node: Indices

    @cached_property
    def delays(self) -> Floats:
        """The paper's D: `delays[i, j]` is from j to i. Large plants use `news_within` instead."""
        return delay_matrix(len(self.agents), self.edges)


def agent_of_entries(problem: Problem, agents: Iterable[Agent]) -> tuple[Indices, Indices, Indices]:
    """The agent of each state, of each input and of each output."""
    of_node = np.empty(len(problem.nodes), np.intp)
    for i, agent in enumerate(agents):
        of_node[list(agent.nodes)] = i
    return of_node[problem.state_owner], of_node[problem.input_owner], of_node[problem.output_owner]


def nearest_first(
    onward: Onward, origin: int, farthest: float = np.inf
) -> Iterator[tuple[int, Any]]:
    """Each node within reach of the origin, with its distance (Dijkstra)."""
    found = set()
    queue = [(0, origin)]
    while queue:
        distance, node = heapq.heappop(queue)
        if node not in found:
            found.add(node)
            yield node, distance
            for more, target in onward[node]:
                if distance + more <= farthest and target not in found:
                    heapq.heappush(queue, (distance + more, target))


def onward_from(size: int, edges: Iterable[Edge]) -> Onward:
    onward: Onward = [[] for _ in range(size)]
    for edge in edges:
        onward[edge.source].append((edge.delay, edge.target))
    return onward


def news_within(size: int, edges: Iterable[Edge], radius: int) -> list[dict[int, int]]:
    """For each origin, the delay to all that its news reaches within the radius."""
    onward, news, pairs = onward_from(size, edges), [], 0
    for origin in range(size):
        news.append(dict(nearest_first(onward, origin, radius)))
        pairs += len(news[-1])
        if pairs > MOST_NEIGHBOURS:
            raise InputError(
                f"Within {radius} steps, over {MOST_NEIGHBOURS:,} pairs of nodes hear of each "
                "other, which is the limit. Use a smaller radius, or fewer edges of delay 0."
            )
    return news


def next_radius(topology: Topology, news: list[dict[int, int]]) -> int | None:
    """The smallest at which some news gets further. None if all has got everywhere that it can."""
    onward = onward_from(len(news), topology.edges)
    arrivals = (
        delay + more
        for heard in news
        for i, delay in heard.items()
        for more, target in onward[i]
        if target not in heard
    )
    return min(arrivals, default=None)


def delay_matrix(size: int, edges: tuple[Edge, ...]) -> Floats:
    """Shortest total delays (Floyd–Warshall); infinite where there is no path."""
    delays = np.full((size, size), np.inf)
    for edge in edges:
        delays[edge.target, edge.source] = min(delays[edge.target, edge.source], edge.delay)
    np.fill_diagonal(delays, 0)
    for via in range(size):
        np.minimum(delays, delays[:, via, None] + delays[via], out=delays)
    return delays


def measurement_ages(problem: Problem) -> Floats:
    """How old each entry of y is when it reaches each node, with a row for each node."""
    return delay_matrix(len(problem.nodes), problem.edges)[:, problem.output_owner]


def build_topology(problem: Problem) -> Topology:
    count = len(problem.nodes)
    at_once = news_within(count, (edge for edge in problem.edges if not edge.delay), 0)
    first_on_cycle = [min(i for i in heard if j in at_once[i]) for j, heard in enumerate(at_once)]
    leaders, agent_of_node = np.unique(first_on_cycle, return_inverse=True)

    def by_agent(owner: Indices) -> list[Indices]:
        return grouped(agent_of_node[owner], len(leaders))

    members, x, u = map(by_agent, (np.arange(count), problem.state_owner, problem.input_owner))
    y = None if problem.C is None else by_agent(problem.output_owner)

    def agent(i: int) -> Agent:
        nodes = tuple(members[i].tolist())
        name = "+".join(problem.node_names[k] for k in nodes)
        return Agent(name, nodes, x[i], u[i], y[i] if y else None)

    of_node = agent_of_node.tolist()
    between = (Edge(of_node[e.source], of_node[e.target], e.delay) for e in problem.edges)
    fastest = fastest_of(edge for edge in between if edge.source != edge.target)
    return Topology(
        agents=tuple(map(agent, range(len(leaders)))),
        edges=tuple(fastest[ends] for ends in sorted(fastest)),
        agent_of_node=agent_of_node,
    )


def inner_edges(problem: Problem) -> tuple[Edge, ...]:
    """Those within one agent. They never cross the network, so a plan with no messages has them."""
    agent_of = build_topology(problem).agent_of_node
    return tuple(edge for edge in problem.edges if agent_of[edge.source] == agent_of[edge.target])
