"""The charts of what each edge is worth, and of what a budget buys."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..edges.budget import Choice
from ..edges.values import LAST_SHOWN, EdgeCosts
from ..edges.variants import ESTIMATE
from .canvas import GREY, legend, new_figure, short
from .ranking import draw_bars, ranking_figure

MOST_EDGES = 16


def edges_figure(found: EdgeCosts) -> Figure:
    judged = [edge for edge in found._values if edge.without.value is not None]
    if found._is_local and judged:
        rises = np.array([edge.without.value for edge in judged]) - found.cost
        label = f"{ESTIMATE} rise in cost without the edge"
        figure = ranking_figure(rises, lambda k: judged[k].name, label, "edges", LAST_SHOWN)
        if others := len(found.edges) - len(judged):
            figure.suptitle(f"Not shown: {others:,} edges with no cost to tell", size=9)
        return figure
    shown = found._values[:MOST_EDGES]
    figure, (whole, each) = new_figure(
        2, 2.5 + 0.3 * len(shown), shares_x=False, height_ratios=[3, 1 + len(shown)]
    )
    names, texts = zip(*found._fields, strict=True)
    draw_bars(
        whole, names, [found.no_messages, found.cost, found.instant], texts, [GREY, "C0", GREY]
    )
    whole.set_xlabel("expected cost of the whole network")

    base = found.cost or 1
    for key, colour, aside in (("without", "C0", -0.2), ("slower", "C1", 0.2)):
        costs = [getattr(edge, key) for edge in shown]
        rises = [None if c.value is None else round(100 * (c.value / base - 1), 3) for c in costs]
        texts = (
            cost.mark + ("no controller" if share is None else f"{share:+z.2f}%")
            for cost, share in zip(costs, rises, strict=True)
        )
        bars = draw_bars(each, np.arange(len(shown)) + aside, rises, texts, colour, 0.4)
        for bar, cost in zip(bars, costs, strict=True):
            bar.set_alpha(0.4 if cost.is_estimate else 1)
    each.set_yticks(range(len(shown)), [short(edge.name, 44) for edge in shown])
    is_cut = len(found.edges) > len(shown)
    some = f"; the first {len(shown)} of {len(found.edges)} edges" if is_cut else ""
    each.set_xlabel(f"rise in the expected cost (%){some}")
    handles = [Patch(color="C0"), Patch(color="C1"), Patch(color=GREY, alpha=0.4, linewidth=0)]
    labels = ["without the edge", "one step slower"] if shown else []
    if any(edge["estimated"] for edge in found.edges[:MOST_EDGES]):
        labels.append(f"{ESTIMATE} pale: an estimate")
    legend(each, handles[: len(labels)], labels)
    return figure


def budget_figure(choice: Choice) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    prices = [purchase["price"] for purchase in choice.frontier]
    costs = [purchase["cost"] for purchase in choice.frontier]
    # Past the price of all offers there is nothing left to buy.
    end = min(choice.budget, choice._whole_price)
    # A very poor set would flatten the line.
    ceiling = costs[0] + max(costs[0] - costs[-1], 0.05 * costs[0])
    others = [(price, cost) for price, cost in choice._tried if cost <= ceiling]
    best = "best set" if choice.search == "exhaustive" else "best set found, greedily"
    axes.plot(*np.transpose(others), ".", color=GREY, alpha=0.35, label="sets that were planned")
    axes.step([*prices, end], [*costs, costs[-1]], where="post", color="C0", label=best)
    axes.plot(prices, costs, "o", color="C0", markersize=4)
    chosen = f"chosen: {choice.cost:.5g} for {choice.price:.6g}"
    axes.plot(choice.price, choice.cost, "o", color="C1", markersize=8, label=chosen)
    if choice.every_offer is not None:
        axes.axhline(choice.every_offer, color=GREY, linestyle="--", label="with every offer")
    axes.set(xlabel="budget", ylabel="expected cost")
    legend(axes, *axes.get_legend_handles_labels())
    return figure
