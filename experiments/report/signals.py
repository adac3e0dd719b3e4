"""States, outputs and inputs against time: an axis for each kind of signal."""

import re
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...planner.model.problem import Problem
from ...planner.model.user_view import NOUNS, UserView
from ...planner.numerics.arrays import Floats, by_key, largest, numbered
from ..run.trace import measured_letter
from .canvas import GREY, MOST_POINTS, Clock, legend, new_figure, short
from .ranking import MANY

MOST_KINDS, MOST_LINES, MOST_ROWS, MOST_STRAYS = 6, 10, 40, 3
FAINT = 0.01


def kinds_of(problem: Problem, letter: str) -> dict[str, list[int]]:
    """Entries are of one kind if their names differ only in the node, or else by their place."""
    view = UserView(problem)
    noun = NOUNS[letter]
    owner = view.owner(letter).tolist()
    sizes = Counter(owner)
    names = view.given_names(letter)

    def stem(entry: int) -> str:
        node = re.escape(problem.nodes[owner[entry]].name)
        bare = re.sub(rf"(?<![a-z]){node}(?![a-z])|\d+", "", names[entry], flags=re.IGNORECASE)
        return bare.replace("[]", "").strip(" ._-") or noun

    def grouped(words: list[str], by_size: bool) -> dict[tuple[str, int, int], list[int]]:
        numbers = numbered(list(zip(owner, words, strict=True)))
        return by_key(
            ((words[entry], min(number or 1, MOST_KINDS), sizes[owner[entry]] * by_size), entry)
            for entry, number in enumerate(numbers)
        )

    groups = grouped([stem(entry) for entry in range(len(owner))], False) if names else {}
    for by_size in (True, False):
        if not 0 < len(groups) <= MOST_KINDS:
            groups = grouped([noun] * len(owner), by_size)
    counts = Counter(word for word, _, _ in groups)
    has_sizes = len({size for _, _, size in groups}) > 1

    def title(word: str, place: int, size: int) -> str:
        rest = " and later" if place == MOST_KINDS < max(sizes.values()) else ""
        name = f"{word} {place}{rest}" if counts[word] > 1 else word
        return f"{name} of {size}" if has_sizes else name

    return {title(*kind): found for kind, found in groups.items()}


def signals_figure(
    problem: Problem,
    x: Floats,
    u: Floats,
    clock: Clock,
    targets: Floats | None = None,
    y: Floats | None = None,
) -> Figure:
    """`targets` has the set points of x and u side by side. Without it, these are deviations.

    The measurements `y` are shown in place of an unknown x.
    """
    view = UserView(problem)

    def shown(letter: str, x: Floats, u: Floats) -> Floats:
        return u if letter == "u" else view.from_states(letter, x, clock.first)

    panels = [
        (letter, title, entries)
        for letter in (view.plotted if y is None else measured_letter(problem)) + "u"
        for title, entries in kinds_of(problem, letter).items()
    ]
    figure, axes = new_figure(rows=len(panels), height=0.5 + 1.65 * len(panels))
    for chart, (letter, title, entries) in zip(axes, panels, strict=True):
        values = (shown(letter, x, u) if y is None or letter == "u" else y)[:, entries]
        if targets is None and len(entries) > MOST_ROWS:
            # A kick stays near its node, and would be lost in a map of them all.
            reach = np.abs(values).max(axis=0)
            count = np.clip(np.sum(reach > FAINT * reach.max()), 1, MOST_ROWS)
            moved = np.sort(reach.argsort()[-count:])
            values = values[:, moved]
            entries = [entries[k] for k in moved]
            title += ", where it moves most" if count > MOST_LINES else ""
        owner = view.owner(letter)[entries]
        title = short(title)
        wanted = np.zeros_like(values)
        if targets is not None and (letter != "y" or np.isin(entries, view.weighed).any()):
            wanted = shown(letter, *np.hsplit(targets[: len(values)], [problem.states]))[:, entries]
        names = [problem.nodes[int(k)].name for k in owner]
        if len(set(names)) < len(names) or len(names) == 1:
            names = list(map(view.names(letter).__getitem__, entries))
        if len(entries) > MOST_LINES:
            is_many = len(entries) > MANY
            if wanted.any() and not (is_many and letter == "u"):
                values = values - wanted
                title = f"{title} less its set point"
            (_draw_band if is_many else _draw_map)(chart, clock, values, names)
            chart.set_title(title + f": {len(entries):,} of them" * is_many, loc="left", size=9)
            continue
        times = clock.times(len(values))
        style = "steps-post" if letter == "u" else "default"
        is_long = values.size > 10 * MOST_POINTS
        handles: list[Any] = []
        for k, node in enumerate(owner):
            colour = f"C{node if len(problem.nodes) <= 10 and len(set(owner)) == len(owner) else k}"
            look = {"color": colour, "drawstyle": style, "rasterized": is_long}
            handles += chart.plot(times, values[:, k], linewidth=0.8, **look)
            if (alone := _stands_alone(values[:, k])).any():
                chart.plot(times[alone], values[alone, k], ".", markersize=2, color=colour)
        if wanted.any():
            handles += chart.plot(times, wanted, "k:", drawstyle="steps-post", linewidth=1)[:1]
            names.append("set point")
        limits = np.unique([side[entries] for side in problem.limits if letter == "u"])
        # A limit that is far away would only flatten the curves.
        near = limits[np.abs(limits) <= 4 * largest(values)]
        if targets is not None and len(near):
            lines = [chart.axhline(y, color="C3", linestyle="--", linewidth=0.8) for y in near]
            handles.append(lines[0])
            names.append("limit")
        legend(chart, handles, names)
        chart.set_ylabel(title)
    axes[-1].set_xlabel(clock.label)
    return figure


def _stands_alone(values: Floats) -> np.ndarray:
    """A line does not show a reading between two gaps."""
    is_gap = np.r_[True, np.isnan(values), True]
    return ~is_gap[1:-1] & is_gap[:-2] & is_gap[2:]


def _draw_band(axes: Axes, clock: Clock, values: Floats, names: list[str]) -> None:
    """Where the signals lie at each step, and by name those that stray furthest from the middle."""
    shown = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not len(shown):
        return
    shown = shown[:: len(shown) // MOST_POINTS + 1]
    times = clock.times(len(values))[shown]
    values = values[shown]
    least, low, middle, high, most = np.nanquantile(values, [0, 0.05, 0.5, 0.95, 1], axis=1)
    handles: list[Any] = [
        axes.fill_between(times, least, most, color=GREY, alpha=0.13, linewidth=0),
        axes.fill_between(times, low, high, color=GREY, alpha=0.35, linewidth=0),
        *axes.plot(times, middle, color="black", linewidth=1, zorder=3),
    ]
    strays = np.nansum((values - middle[:, None]) ** 2, axis=0).argsort()[::-1][:MOST_STRAYS]
    for k, colour in zip(strays, ("C3", "C1", "C0"), strict=True):
        handles += axes.plot(times, values[:, k], color=colour, linewidth=0.7)
    legend(axes, handles, ["all", "the middle 90%", "median", *(names[k] for k in strays)])


def _draw_map(axes: Axes, clock: Clock, values: Floats, names: list[str]) -> None:
    if not len(values):
        return
    size = np.nanmax(np.abs(values), initial=0) or 1.0
    start, end = clock.times(len(values) + 1)[[0, -1]]
    extent = start, end, len(names) - 0.5, -0.5
    image = axes.imshow(values.T, "RdBu_r", aspect="auto", vmin=-size, vmax=size, extent=extent)
    axes.set_facecolor("0.6")  # where there is no reading
    axes.figure.colorbar(image, cax=axes.inset_axes((1.015, 0, 0.02, 1)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(lambda k, _: short(names[int(k)]) if 0 <= k < len(names) else "")
    axes.grid(False)
