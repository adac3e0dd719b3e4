"""One figure for many nodes or links: the extreme ones by name, and a histogram of the rest."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...planner.numerics.arrays import Floats
from .canvas import GREY, new_figure, short

MANY = 100
"""More nodes or signals than this are not drawn one by one."""
MOST_NAMED = 8
MOST_BINS = 40


def ranking_figure(
    values: np.ndarray, name_of: Callable[[int], str], label: str, noun: str, lowest: int = 0
) -> Figure:
    """Also names so many of the `lowest`. `noun` is the plural of what is ranked."""
    order = np.argsort(-values, kind="stable")
    highest = [k for k in order[:MOST_NAMED].tolist() if values[k] or lowest]
    rest, last = np.split(order[len(highest) :], [max(len(order) - len(highest) - lowest, 0)])
    named = [*highest, *last.tolist()]
    figure, (bars, spread) = new_figure(height=1.0 + 0.22 * max(len(named), 6), columns=2)

    places = np.arange(len(named), dtype=float)
    places[len(highest) :] += 0.5
    colours = ["C3"] * len(highest) + ["C0"] * len(last)
    draw_bars(bars, places, values[named], map(_number, values[named]), colours)
    bars.set_yticks(places, [short(name_of(k), 30) for k in named])
    bars.set_title("The highest" + (" and the lowest" if lowest else ""), loc="left", size=9)

    others = values[rest]
    if len(others):
        spread.hist(others, _bins(others), color=GREY, alpha=0.6)
        title = f"The other {len(others):,} {noun}: median {_number(np.median(others))}"
        spread.set_title(title, loc="left", size=9)
    spread.set_ylabel(noun)
    spread.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in (bars, spread):
        axes.set_xlabel(label)
        axes.locator_params(axis="x", nbins=4)
    return figure


def draw_bars(
    axes: Axes, places: Any, values: Any, texts: Iterable[str], colour: Any, height: float = 0.7
) -> Any:
    """From the top down, each with its text. A value of None has only that."""
    bars = axes.barh(places, [value or 0 for value in values], height, color=colour)
    axes.bar_label(bars, list(texts), padding=3, size=7.5)
    axes.yaxis.set_inverted(True)
    axes.yaxis.grid(False)
    axes.margins(x=0.25, y=0.02)
    return bars


def _number(value: Any) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _bins(values: Floats) -> list[float]:
    low = values.min()
    high = values.max()
    if np.all(values == values.round()) and high - low < 1e6:
        # Each bin takes equally many whole numbers, or else the histogram is a comb.
        width = (high - low) // MOST_BINS + 1
        return np.arange(low - 0.5, high + width, width).tolist()
    # Values that are alike but for rounding make one bar.
    margin = max(0.01 * max(abs(low), abs(high)) - (high - low), 0)
    return np.linspace(low - margin, high + margin, MOST_BINS).tolist()
