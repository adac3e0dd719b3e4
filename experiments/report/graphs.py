"""Pictures of a plan: its network, its information graph and its cost-to-go."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from ...planner.model.topology import build_topology
from ...planner.plan import PlantPlan
from ...planner.synthesis.gains import solve_gains
from ...planner.synthesis.information import InformationSet, build_information_graph
from .canvas import GREY, MOST_LABELS, legend, new_figure

MOST_SETS = 80
BEND = 0.16


def network_figure(plan: PlantPlan) -> Figure:
    """Agents on an ellipse. Edges of delay 0 are dashed."""
    figure, (axes,) = new_figure(height=4.2)
    count = len(plan.agents)
    angles = 0.75 * np.pi - 2 * np.pi * np.arange(count) / count + (np.pi / 4 if count < 4 else 0)
    places = np.column_stack([1.6 * np.cos(angles), np.sin(angles)])
    is_small = count <= MOST_LABELS
    box = {"boxstyle": "round,pad=0.5", "facecolor": "#e3ecf7", "edgecolor": "C0"}
    boxes = [
        axes.text(x, y, agent.name, ha="center", va="center", bbox=box, size=10 if is_small else 5)
        for agent, (x, y) in zip(plan.agents, places, strict=True)
    ]
    edges = [link for link in plan.links if link.is_edge]
    for link in edges:
        start, end = places[link.source], places[link.target]
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            patchA=boxes[link.source].get_bbox_patch(),
            patchB=boxes[link.target].get_bbox_patch(),
            arrowstyle="-|>",
            mutation_scale=12 if is_small else 5,
            connectionstyle=f"arc3,rad={BEND}",
            color=GREY,
            linestyle="solid" if link.delay else "dashed",
            zorder=4,
        )
        axes.add_patch(arrow)
        if len(edges) <= MOST_LABELS:
            # Off the middle, where the labels of crossing edges would meet.
            bend = (start + end) / 2 + BEND * np.array([end[1] - start[1], start[0] - end[0]])
            x, y = 0.49 * start + 0.42 * bend + 0.09 * end
            labels = [*link.labels[:3], "..."] if len(link.labels) > 4 else link.labels
            plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
            text = "\n".join([f"delay {link.delay}", *labels])
            axes.text(x, y, text, ha="center", va="center", size=7.5, bbox=plate, zorder=5)
    axes.set(xlim=(-2.1, 2.1), ylim=(places[:, 1].min() - 0.3, places[:, 1].max() + 0.3), aspect=1)
    axes.set_axis_off()
    return figure


def information_figure(plan: PlantPlan) -> Figure | None:
    """As in the paper: noise enters at the bottom, and rises to a self-loop."""
    graph = build_information_graph(plan.problem, build_topology(plan.problem))
    if len(graph.sets) > MOST_SETS:
        return None
    level: dict[int, int] = defaultdict(int)
    for path in graph.paths:
        for k, s in enumerate(path):
            level[s] = max(level[s], k + 1)
    # Each noise has a column, in the order of a walk down the trees, so that no arrows cross.
    entering = {path[0]: j for j, path in enumerate(graph.paths)}
    column: dict[int, int] = {}
    stack = sorted((s.index for s in graph.sets if s.is_self_loop), reverse=True)
    while stack:
        if (s := stack.pop()) in entering:
            column[entering[s]] = len(column)
        stack += reversed([r for r in graph.predecessors[s] if r != s])
    places = {
        s.index: (
            float(np.mean([column[j] for j, path in enumerate(graph.paths) if s.index in path])),
            level[s.index],
        )
        for s in graph.sets
    }
    top = max(level.values())
    figure, (axes,) = new_figure(height=min(1.2 + 0.65 * top, 9))
    size = 9 if len(column) <= 6 else 6

    def draw_set(s: InformationSet) -> Text:
        box = {"boxstyle": "square,pad=0.35", "facecolor": "#fdf0d5" if s.is_self_loop else "white"}
        text, (x, y) = s.label + (" ↺" if s.is_self_loop else ""), places[s.index]
        return axes.text(x, y, text, ha="center", va="center", size=size, bbox=box, zorder=2)

    def arrow(start: Text, s: int) -> None:
        style = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 1 if start in boxes else 11}
        ends = {"patchA": start.get_bbox_patch(), "patchB": boxes[s].get_bbox_patch()}
        axes.annotate("", places[s], start.get_position(), arrowprops=style | ends)

    boxes = [draw_set(s) for s in graph.sets]
    for s in graph.sets:
        if not s.is_self_loop:
            arrow(boxes[s.index], s.next)
    for s, j in entering.items():
        label = f"w of {plan.name_of(j)}"
        arrow(axes.text(column[j], 0, label, ha="center", va="center", size=size), s)
    axes.set(xlim=(-0.6, len(column) - 0.4), ylim=(-0.3, top + 0.3))
    axes.set_axis_off()
    return figure


def riccati_figure(plan: PlantPlan) -> Figure:
    """The paper's plot of trace(X_t^r), one curve for each set."""
    figure, (axes,) = new_figure()
    graph = build_information_graph(plan.problem, build_topology(plan.problem))
    traces = {
        gain.set: np.trace(gain.X, axis1=1, axis2=2)
        for gain in solve_gains(plan.problem, graph, may_forget=True)
    }
    sets = graph.in_reading_order
    marker = "o" if (plan.problem.horizon or 0) <= 40 else ""
    lines = [axes.plot(traces[s], marker=marker, markersize=3)[0] for s in sets]
    axes.set(xlabel="step t", ylabel="trace of X")
    axes.locator_params(axis="x", integer=True)
    legend(axes, lines, [s.label for s in sets])
    return figure
