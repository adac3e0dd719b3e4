"""The charts of what each edge is worth, and of what a budget buys."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...planner.model.offers import total_price
from ..edges.budget import Choice
from ..edges.values import ESTIMATE, LAST_SHOWN, EdgeCosts
from .canvas import GREY, legend, new_figure, short
from .ranking import ranking_figure

MOST_EDGES = 16


def edges_figure(found: EdgeCosts) -> Figure:
    judged = [edge for edge in found.edges if edge.without is not None]
    if found.is_local and judged:
        rises = np.array([edge.without for edge in judged]) - found.cost
        names = [f"{edge.source} → {edge.target}" for edge in judged]
        label = f"{ESTIMATE} rise in cost without the edge"
        figure = ranking_figure(rises, names.__getitem__, label, "edges", LAST_SHOWN)
        if others := len(found.edges) - len(judged):
            figure.suptitle(f"Not shown: {others:,} edges with no cost to tell", size=9)
        return figure
    shown = found.edges[:MOST_EDGES]
    figure, (whole, each) = new_figure(2, 2.5 + 0.3 * len(shown), shares_x=False)
    whole.get_gridspec().set_height_ratios([3, 1 + len(shown)])  # pyright: ignore[reportOptionalMemberAccess]
    costs = [found.no_messages.value, found.cost, found.instant.value]
    _bars(whole, np.arange(3), costs, [text for _, text in found.fields()], [GREY, "C0", GREY], 0.7)
    whole.set_yticks(range(3), [name for name, _ in found.fields()])
    whole.set_xlabel("expected cost of the whole network")
    handles = []
    for k, (key, colour) in enumerate((("without", "C0"), ("slower", "C1"))):
        costs = [getattr(edge, key) for edge in shown]
        rises = [None if c is None else round(100 * (c / (found.cost or 1) - 1), 3) for c in costs]
        texts = ["no controller" if rise is None else f"{rise:+z.2f}%" for rise in rises]
        places = np.arange(len(shown)) + 0.4 * k - 0.2
        marked = [edge.mark(key) + text for edge, text in zip(shown, texts, strict=True)]
        bars = _bars(each, places, rises, marked, colour, 0.4)
        for bar, edge in zip(bars, shown, strict=True):
            bar.set_alpha(0.4 if key in edge.estimated else 1)
        handles.append(Patch(color=colour))
    each.set_yticks(range(len(shown)), [short(f"{e.source} → {e.target}", 44) for e in shown])
    is_cut = len(found.edges) > len(shown)
    some = f"; the first {len(shown)} of {len(found.edges)} edges" if is_cut else ""
    each.set_xlabel(f"rise in the expected cost (%){some}")
    labels = ["without the edge", "one step slower"] if shown else []
    if any(edge.estimated for edge in shown):
        handles.append(Patch(color=GREY, alpha=0.4, linewidth=0))
        labels.append(f"{ESTIMATE} pale: an estimate")
    legend(each, handles, labels)
    for axes in (whole, each):
        axes.invert_yaxis()
        axes.yaxis.grid(False)
        axes.margins(x=0.25, y=0.02)
    return figure


def budget_figure(choice: Choice) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    prices = [purchase.price for purchase in choice.frontier]
    costs = [purchase.cost for purchase in choice.frontier]
    # Past the price of all offers there is nothing left to buy.
    end = min(choice.budget, total_price(choice.offered.offers or ()))
    # A very poor set would flatten the line.
    ceiling = costs[0] + max(costs[0] - costs[-1], 0.05 * costs[0])
    others = [(one.price, one.cost) for one in choice.tried if one.cost <= ceiling]
    best = "best set" if choice.search == "exhaustive" else "best set found, greedily"
    axes.plot(*np.transpose(others), ".", color=GREY, alpha=0.35, label="sets that were planned")
    axes.step([*prices, end], [*costs, costs[-1]], where="post", color="C0", label=best)
    axes.plot(prices, costs, "o", color="C0", markersize=4)
    chosen = f"chosen: {costs[-1]:.6g} for {prices[-1]:.6g}"
    axes.plot(prices[-1], costs[-1], "o", color="C1", markersize=8, label=chosen)
    if choice.every_offer is not None:
        axes.axhline(choice.every_offer, color=GREY, linestyle="--", label="with every offer")
    axes.set(xlabel="budget", ylabel="expected cost")
    legend(axes, *axes.get_legend_handles_labels())
    return figure


def _bars(
    axes: Axes, places: Any, values: list[Any], texts: list[str], colour: Any, height: float
) -> Any:
    bars = axes.barh(places, [value or 0 for value in values], height, color=colour)
    axes.bar_label(bars, texts, padding=3, size=7.5)
    return bars
