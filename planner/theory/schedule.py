"""Theorem 2's schedule: which ζ each edge carries and each agent remembers."""

from ..model.problem import Edge
from ..model.topology import Topology
from .information_graph import InformationGraph, InformationSet


def message(graph: InformationGraph, edge: Edge) -> list[InformationSet]:
    """The paper's ℳ^{ij}. On a long edge, it is the message to the first relay."""
    sender, receiver = (1 << member for member in graph.hops[edge][:2])
    both = sender | receiver
    wanted = sender if edge.delay else both
    return [s for s in graph.in_reading_order if s.members & both == wanted]


def memory(graph: InformationGraph, topology: Topology, agent: int) -> list[InformationSet]:
    """The paper's ℛ^i: the agent's sets that no edge of delay 0 brings."""
    instant = sum(1 << e.source for e in topology.edges if e.target == agent and e.delay == 0)
    own = 1 << agent
    return [s for s in graph.in_reading_order if s.members & (own | instant) == own]
