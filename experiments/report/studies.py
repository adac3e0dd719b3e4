"""The chart of what each edge is worth."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..edges import Worth
from .canvas import GREY, legend, new_figure, short

MOST_EDGES = 16


def edges_figure(worth: Worth) -> Figure:
    shown = worth.edges[:MOST_EDGES]
    figure, (whole, each) = new_figure(2, 2.5 + 0.3 * len(shown), shares_x=False)
    whole.get_gridspec().set_height_ratios([3, 1 + len(shown)])  # pyright: ignore[reportOptionalMemberAccess]
    costs = [worth.no_messages, worth.cost, worth.instant]
    _bars(whole, np.arange(3), costs, [text for _, text in worth.fields()], [GREY, "C0", GREY], 0.7)
    whole.set_yticks(range(3), [name for name, _ in worth.fields()])
    whole.set_xlabel("expected cost of the whole network")
    handles = []
    for k, (key, colour) in enumerate((("without", "C0"), ("slower", "C1"))):
        costs = [getattr(edge, key) for edge in shown]
        rises = [None if c is None else round(100 * (c / (worth.cost or 1) - 1), 3) for c in costs]
        texts = ["no controller" if rise is None else f"{rise:+z.2f}%" for rise in rises]
        places = np.arange(len(shown)) + 0.4 * k - 0.2
        handles.append(_bars(each, places, rises, texts, colour, 0.4))
    each.set_yticks(range(len(shown)), [short(f"{e.source} → {e.target}", 44) for e in shown])
    is_cut = len(worth.edges) > len(shown)
    some = f"; the first {len(shown)} of {len(worth.edges)} edges" if is_cut else ""
    each.set_xlabel(f"rise in the expected cost (%){some}")
    legend(each, handles, ["without the edge", "one step slower"] if shown else [])
    for axes in (whole, each):
        axes.invert_yaxis()
        axes.yaxis.grid(False)
        axes.margins(x=0.25, y=0.02)
    return figure


def _bars(
    axes: Axes, places: Any, values: list[Any], texts: list[str], colour: Any, height: float
) -> Any:
    bars = axes.barh(places, [value or 0 for value in values], height, color=colour)
    axes.bar_label(bars, texts, padding=3, size=7.5)
    return bars
