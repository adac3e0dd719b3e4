"""The network graph as the controller sees it: the delay matrix and one agent per node.

Nodes on a cycle of delay 0 share everything at once, so they are merged into one agent.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from ..records import added
from .problem import Edge, Problem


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
    """Agents, the edges between them, and the paper's D: `delays[i, j]` is from j to i."""

    agents: tuple[Agent, ...]
    edges: tuple[Edge, ...]
    delays: Floats
    agent_of_node: Indices


def delay_matrix(size: int, edges: tuple[Edge, ...]) -> Floats:
    """Shortest total delays (Floyd–Warshall); infinite where there is no path."""
    delays = np.full((size, size), np.inf)
    for edge in edges:
        delays[edge.target, edge.source] = min(delays[edge.target, edge.source], edge.delay)
    np.fill_diagonal(delays, 0)
    for via in range(size):
        np.minimum(delays, delays[:, via, None] + delays[via], out=delays)
    return delays


def build_topology(problem: Problem) -> Topology:
    delays = delay_matrix(len(problem.nodes), problem.edges)
    first_on_cycle = ((delays == 0) & (delays.T == 0)).argmax(axis=1)
    leaders, agent_of_node = np.unique(first_on_cycle, return_inverse=True)
    agent_of_state = agent_of_node[problem.state_owner]
    agent_of_input = agent_of_node[problem.input_owner]
    agent_of_output = agent_of_node[problem.output_owner]

    def agent(index: int) -> Agent:
        nodes = tuple(np.flatnonzero(agent_of_node == index).tolist())
        return Agent(
            name="+".join(problem.nodes[node].name for node in nodes),
            nodes=nodes,
            states=np.flatnonzero(agent_of_state == index),
            inputs=np.flatnonzero(agent_of_input == index),
            outputs=None if problem.C is None else np.flatnonzero(agent_of_output == index),
        )

    fastest: dict[tuple[int, int], int] = {}
    for edge in problem.edges:
        ends = int(agent_of_node[edge.source]), int(agent_of_node[edge.target])
        if ends[0] != ends[1]:
            fastest[ends] = min(edge.delay, fastest.get(ends, edge.delay))
    return Topology(
        agents=tuple(agent(index) for index in range(len(leaders))),
        edges=tuple(Edge(*ends, delay) for ends, delay in sorted(fastest.items())),
        delays=delays[np.ix_(leaders, leaders)],
        agent_of_node=agent_of_node,
    )
