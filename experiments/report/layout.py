"""Where to draw each agent, so that the picture has the shape of the network."""

import math
from itertools import pairwise

import numpy as np

from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PlantPlan

MOST_BY_DISTANCE = 200
LONGEST_ROW = 6


def places_of(plan: PlantPlan) -> Floats:
    """Neighbours are about 1 apart, and the long side lies across."""
    import networkx as nx

    agent_of = {node: i for i, agent in enumerate(plan.agents) for node in agent.nodes}
    count = len(plan.agents)
    graph = nx.empty_graph(count)
    graph.add_edges_from((agent_of[e.source], agent_of[e.target]) for e in plan.problem.edges)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    # Parts that no edge joins are set side by side.
    parts = sorted(nx.connected_components(graph), key=min)
    graph.add_edges_from((max(one), min(other)) for one, other in pairwise(parts))
    if nx.is_tree(graph) and max(degree for _, degree in graph.degree) <= 2:
        start = min(graph, key=graph.degree)
        return _winding(count)[np.argsort(list(nx.dfs_preorder_nodes(graph, start)))]
    if count <= MOST_BY_DISTANCE:
        start = nx.spectral_layout(graph)
        # Nodes that the start puts on one spot would stay there.
        jolts = np.random.default_rng(0).normal(0, 0.02, (count, 2))
        found = nx.kamada_kawai_layout(graph, pos={i: start[i] + jolts[i] for i in graph})
    else:
        found = nx.spectral_layout(graph)
    places = np.array([found[i] for i in range(count)])
    steps = np.diff(places[np.array(graph.edges)], axis=1)[:, 0] @ [1, 1j]
    # Four times an angle is the same for all edges of a grid, which this sets upright.
    turn = np.mean(np.exp(4j * np.angle(steps)))
    points = places @ [1, 1j] / np.median(np.abs(steps)) * np.exp(-0.25j * np.angle(turn))
    points *= 1j if np.ptp(points.imag) > 1.01 * np.ptp(points.real) else 1
    x, y = points.real - points.real.mean(), points.imag - points.imag.mean()
    return np.column_stack([-x if x[0] > 0 else x, -y if y[0] < 0 else y])


def _winding(count: int) -> Floats:
    """A chain, in rows that run to the right and back."""
    width = count if count <= LONGEST_ROW else max(math.ceil(math.sqrt(3 * count)), LONGEST_ROW)
    row, column = np.divmod(np.arange(count), width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -row]).astype(float)
