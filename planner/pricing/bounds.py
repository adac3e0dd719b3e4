"""Costs that no controller can beat."""

from dataclasses import replace

import numpy as np

from ..gains.information import build_information_graph
from ..gains.theorem import OptimalCost, solve_gains
from ..model.problem import Edge, Problem
from ..model.structure import outrunning
from ..model.topology import Topology, build_topology


def cost_with_fast_links(problem: Problem, topology: Topology) -> float:
    """The paper's optimum, with an edge of delay 1 along every coupling that outruns the news.

    It needs measured states and independent noise. More edges can only help.
    """
    added = (Edge(source, target, 1) for source, target in outrunning(problem, topology).tolist())
    faster = replace(problem, edges=(*problem.edges, *added), radius=None)
    topology = build_topology(faster)
    # A slow edge that others beat brings no news, only relays.
    useful = tuple(
        e for e in topology.edges if e.delay == np.int64(topology.delays[e.target, e.source])
    )
    topology = replace(topology, edges=useful)
    graph = build_information_graph(faster, topology)
    cost = OptimalCost(topology, graph)
    for gain in solve_gains(faster, graph):
        cost.take(gain)
    return cost.value
