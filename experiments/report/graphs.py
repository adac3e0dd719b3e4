"""Pictures of a plan: its network, its information graph and its cost-to-go."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...planner.numerics.arrays import Floats
from ...planner.plan.records import Link, PlantPlan
from ...planner.theory.gains import Gains
from ...planner.theory.information_graph import InformationGraph
from ...planner.theory.information_structure import InformationStructure
from .canvas import GREY, legend, new_figure, short

MOST_SETS = 40
MOST_BOXES, MOST_NAMED, MOST_DRAWN = 12, 64, 400
MOST_BY_DISTANCE = 200
LONGEST_ROW = 6
BEND = 0.16


def network_figure(plan: PlantPlan, edges: list[Link]) -> Figure | None:
    """Edges of delay 0 are dashed."""
    if (count := len(plan.agents)) > MOST_DRAWN:
        return None
    places = places_of(plan)
    margin = 0.45 if count <= MOST_BOXES else 0.7
    low = places.min(axis=0) - margin
    high = places.max(axis=0) + margin
    width, height = high - low
    figure, (axes,) = new_figure(height=float(np.clip(7.3 * height / width, 1.6, 4.6)))
    if count <= MOST_BOXES:
        _draw_boxes(axes, plan, places, edges)
    else:
        lines = [places[[link.source, link.target]] for link in edges]
        styles: list[Any] = ["solid" if link.delay else "dashed" for link in edges]
        axes.add_collection(
            LineCollection(lines, colors=GREY, linewidths=0.7, linestyles=styles or "solid")
        )
        axes.scatter(*places.T, s=min(60, 4000 / count), color="C0", zorder=3)
        for i in range(count) if count <= MOST_NAMED else (0, count - 1):
            name = short(plan.name_of(i), 14)
            axes.annotate(name, places[i], (4, 5), textcoords="offset points", size=7)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1)
    axes.set_axis_off()
    return figure


def places_of(plan: PlantPlan) -> Floats:
    """Where to draw each agent. Neighbours are about 1 apart, and the long side lies across."""
    import networkx as nx

    count = len(plan.agents)
    graph = nx.empty_graph(count)
    graph.add_edges_from((link.source, link.target) for link in plan.links if link.is_edge)
    # Parts that no edge joins are set side by side.
    parts = sorted(nx.connected_components(graph), key=min)
    graph.add_edges_from((max(one), min(other)) for one, other in pairwise(parts))
    if nx.is_tree(graph) and max(degree for _, degree in graph.degree) <= 2:
        start = min(graph, key=graph.degree)
        return _winding(count)[np.argsort(list(nx.dfs_preorder_nodes(graph, start)))]
    found = nx.spectral_layout(graph)
    if count <= MOST_BY_DISTANCE:
        # Nodes that the start puts on one spot would stay there.
        jolts = np.random.default_rng(0).normal(0, 0.02, (count, 2))
        found = nx.kamada_kawai_layout(graph, pos={i: found[i] + jolts[i] for i in graph})
    points = np.array([complex(*found[i]) for i in range(count)])
    steps = np.diff(points[np.array(graph.edges)])
    # Four times an angle is the same for all edges of a grid, which this sets upright.
    turn = np.mean(np.exp(4j * np.angle(steps)))
    points *= np.exp(-0.25j * np.angle(turn)) / np.median(np.abs(steps))
    points *= 1j if np.ptp(points.imag) > 1.01 * np.ptp(points.real) else 1
    points -= points.mean()
    places = np.column_stack([points.real, points.imag])
    # The first agent goes to the upper left.
    return places * np.where(places[0] * [1, -1] > 0, -1, 1)


def _winding(count: int) -> Floats:
    """A chain, in rows that run to the right and back."""
    width = count if count <= LONGEST_ROW else max(math.ceil(math.sqrt(3 * count)), LONGEST_ROW)
    row, column = np.divmod(np.arange(count), width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -row]).astype(float)


def _draw_boxes(axes: Axes, plan: PlantPlan, places: Floats, edges: list[Link]) -> None:
    box = {"boxstyle": "round,pad=0.5", "facecolor": "#e3ecf7", "edgecolor": "C0"}
    boxes = [
        axes.text(x, y, short(agent.name), ha="center", va="center", bbox=box, size=9)
        for agent, (x, y) in zip(plan.agents, places, strict=True)
    ]
    pairs = {(link.source, link.target) for link in edges}
    for link in edges:
        start = places[link.source]
        end = places[link.target]
        bend = BEND if (link.target, link.source) in pairs else 0
        look = {
            "connectionstyle": f"arc3,rad={bend}",
            "linestyle": "solid" if link.delay else "dashed",
        }
        _draw_arrow(axes, boxes[link.source], boxes[link.target], mutation_scale=12, **look)
        x, y = (start + end + bend * np.array([end[1] - start[1], start[0] - end[0]])) / 2
        plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        axes.text(x, y, str(link.delay), ha="center", va="center", size=8, bbox=plate, zorder=5)


def _draw_arrow(axes: Axes, start: Text, end: Text, **look: Any) -> None:
    """From the edge of one text's box to that of the other's."""
    ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
    style = {"arrowstyle": "-|>", "color": GREY, **ends, **look}
    axes.annotate("", end.get_position(), start.get_position(), arrowprops=style)


def information_figure(plan: PlantPlan, graph: InformationGraph) -> Figure | None:
    """As in the paper: noise enters at the bottom, and rises to a self-loop."""
    if len(graph.sets) > MOST_SETS:
        return None
    # Each noise has a column, in the order of a walk down the trees, so that no arrows cross.
    paths = sorted(graph.paths, key=lambda path: path[::-1])
    top = max(map(len, paths))
    figure, (axes,) = new_figure(height=min(1.2 + 0.65 * top, 9))
    look = {"ha": "center", "va": "center", "size": 9 if len(paths) <= 6 else 6}
    boxes = []
    for s in graph.sets:
        visits = [(k, path.index(s.index) + 1) for k, path in enumerate(paths) if s.index in path]
        columns, heights = np.transpose(visits)
        text, colour = (f"{s.label} ↺", "#fdf0d5") if s.is_self_loop else (s.label, "white")
        box = {"boxstyle": "square,pad=0.35", "facecolor": colour}
        boxes.append(axes.text(columns.mean(), heights.max(), text, bbox=box, zorder=2, **look))
    for s in graph.sets:
        if not s.is_self_loop:
            _draw_arrow(axes, boxes[s.index], boxes[s.next], shrinkA=1)
    for j, path in enumerate(graph.paths):
        noise = axes.text(paths.index(path), 0, f"w of {plan.name_of(j)}", **look)
        _draw_arrow(axes, noise, boxes[path[0]], shrinkA=11)
    axes.set(xlim=(-0.6, len(paths) - 0.4), ylim=(-0.3, top + 0.3))
    axes.set_axis_off()
    return figure


def riccati_figure(structure: InformationStructure) -> Figure:
    """The paper's plot of trace(X_t^r), one curve for each set."""
    figure, (axes,) = new_figure()
    traces = {gain.set: np.trace(gain.X, axis1=1, axis2=2) for gain in Gains(structure)}
    sets = structure.graph.in_reading_order
    marker = "o" if (structure.problem.horizon or 0) <= 40 else ""
    lines = [axes.plot(traces[s], marker=marker, markersize=3)[0] for s in sets]
    axes.set(xlabel="step t", ylabel="trace of X")
    axes.locator_params(axis="x", integer=True)
    legend(axes, lines, [s.label for s in sets])
    return figure
