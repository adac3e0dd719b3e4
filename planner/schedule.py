"""Theorem 2's schedule: which ζ each edge carries and each agent remembers."""

from .information import InformationGraph, InformationSet
from .problem import Edge
from .topology import Topology


def message(graph: InformationGraph, edge: Edge) -> list[InformationSet]:
    """The paper's ℳ^{ij}. On a long edge, it is the message to the first relay."""
    sender, receiver = graph.hops[edge][:2]
    sets = (s for s in graph.sets if sender in s and (receiver in s) == (edge.delay == 0))
    return sorted(sets, key=reading_order)


def memory(graph: InformationGraph, topology: Topology, agent: int) -> list[InformationSet]:
    """The paper's ℛ^i: the agent's sets that no edge of delay 0 brings."""
    instant = [edge.source for edge in topology.edges if edge.target == agent and edge.delay == 0]
    sets = (s for s in graph.sets if agent in s and not any(j in s for j in instant))
    return sorted(sets, key=reading_order)


def reading_order(s: InformationSet) -> tuple[int, list[int], int]:
    """Small sets first. This is also their order in a packet."""
    return len(s.nodes), s.nodes.tolist(), s.number
