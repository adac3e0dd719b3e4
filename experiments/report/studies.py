"""Charts that compare many runs or plans: a sweep, and the value of each edge."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from ..edges import Worth
from ..sweep.grid import PLANNED
from ..sweep.tabulation import TIMES, describe_value
from .canvas import GREY, legend, log_scale, new_figure, short

MOST_EDGES = 16
MARKERS = "osD^vP"
_COLUMNS = (
    *("cost", "cost_low", "cost_high", "predicted_cost", "prediction_exact", "optimal_cost"),
    *("diverged", "misses_per_step", "seconds_per_step"),
)


def sweep_figure(keys: list[str], points: list[dict[str, Any]]) -> Figure:
    """Against the numeric key with the most values; the other keys tell the curves apart."""
    across = max(keys, key=lambda key: (key != "on_late", len({point[key] for point in points})))
    values = list(dict.fromkeys(point[across] for point in points))
    is_numeric = across != "on_late" and None not in values
    curves = defaultdict(list)
    for point in sorted(points, key=lambda point: point[across]) if is_numeric else points:
        others = (f"{key} {describe_value(key, point[key])}" for key in keys if key != across)
        curves[", ".join(others)].append(point)
    has_misses = any(point["misses_per_step"] for point in points)
    has_lower = has_misses or len({point["seconds_per_step"] for point in points}) > 1
    figure, axes = new_figure(rows=2, height=4.8) if has_lower else new_figure(height=3.4)
    cost, lower = axes[0], axes[-1]
    entries: dict[str, Any] = {}
    if has_lower:
        cost.get_gridspec().set_height_ratios([2.4, 1])  # pyright: ignore[reportOptionalMemberAccess]
        lower.set_ylabel("misses per step" if has_misses else "ms per step")
    is_replanned = any(key in PLANNED for key in keys)
    for k, (name, curve) in enumerate(curves.items()):
        x = np.array([p[across] if is_numeric else values.index(p[across]) for p in curve], float)
        x *= 1e3 if across in TIMES else 1
        mean, low, high, predicted, exact, optimal, diverged, misses, seconds = np.array(
            [[point[column] for point in curve] for column in _COLUMNS], float
        )
        colour, suffix = f"C{k % 10}", f", {name}" if name else ""
        look = {"color": colour, "marker": MARKERS[k % len(MARKERS)], "markersize": 3.5}
        # Side by side, so that equal values do not hide each other.
        aside = ScaledTranslation((k - (len(curves) - 1) / 2) / 14, 0, figure.dpi_scale_trans)
        bars = cost.errorbar(x, mean, [mean - low, high - mean], linestyle="", capsize=2, **look)
        for part in bars.get_children():
            part.set_transform(cost.transData + aside)
        entries[f"measured{suffix}"] = bars
        if np.isfinite(predicted).any() and curve[0].get("on_late") != "hold":
            is_exact = np.all(exact[np.isfinite(predicted)] == 1)
            kind, line = ("predicted", "-") if is_exact else ("estimated", "--")
            (entries[kind + suffix],) = cost.plot(x, predicted, line, color=colour)
        if is_replanned and has_misses:
            (entries["with no misses"],) = cost.plot(x, optimal, ":", color=GREY)
        if diverged.any():
            (entries[f"diverged{suffix}"],) = cost.plot(
                x[diverged > 0], np.full(np.sum(diverged > 0), 0.97 - 0.04 * k), "x",
                color=colour, transform=cost.get_xaxis_transform(),
            )  # fmt: skip
        if has_lower:
            (line,) = lower.plot(x, misses if has_misses else 1e3 * seconds, linewidth=0.7, **look)
            line.set_transform(lower.transData + aside)
    least = min(point["optimal_cost"] for point in points)
    if not is_replanned:
        entries["with no misses"] = cost.axhline(least, color=GREY, linestyle=":")
    if (highest := max(point["cost"] or 0 for point in points)) > 20 * least > 0:
        log_scale(cost)
        cost.set_ylim(0.7 * least, 5 * highest)
    if not is_numeric:
        lower.set_xticks(range(len(values)), [describe_value(across, value) for value in values])
    elif across in PLANNED:
        lower.locator_params(axis="x", integer=True)
    cost.set_ylabel("cost, with 95% interval")
    unit = " (ms)" if across in TIMES else " (steps)" if across in PLANNED else ""
    lower.set_xlabel(across + unit)
    legend(cost, list(entries.values()), list(entries))
    return figure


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
