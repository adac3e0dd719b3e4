"""A sweep's chart: the cost, and below it the paired difference, the misses or the time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from matplotlib.transforms import ScaledTranslation

from ...planner.numerics.arrays import Floats, by_key
from ..sweep.grid import CHOICES, STEPS, Point
from ..sweep.tabulation import TIMES, describe_value
from .canvas import GREY, legend, log_scale, new_figure

MARKERS = "osD^vP"
# Past these ratios of the highest cost to the least, the axis is logarithmic.
WIDE = 20
WIDE_IF_PAIRED = 2.5

Points = list[Point]
Legend = dict[str, Any]
"""What is drawn, by its label."""


@dataclass(frozen=True)
class _Curve:
    """The points that differ only along the x axis."""

    name: str
    index: int
    x: Floats
    points: Points
    aside: ScaledTranslation
    """Sets the curves side by side, so that equal values do not hide each other."""

    def __getitem__(self, column: str) -> Floats:
        return np.array([point[column] for point in self.points], float)

    @property
    def look(self) -> dict[str, Any]:
        marker = MARKERS[self.index % len(MARKERS)]
        return {"color": f"C{self.index % 10}", "marker": marker, "markersize": 3.5}

    def label(self, kind: str) -> str:
        return f"{kind}, {self.name}" if self.name else kind

    def draw_interval(self, axes: Axes, column: str, linewidth: float = 0) -> Any:
        mean = self[column]
        margins = [mean - self[f"{column}_low"], self[f"{column}_high"] - mean]
        bars = axes.errorbar(
            self.x, mean, margins, linewidth=linewidth, elinewidth=1.2, capsize=2, **self.look
        )
        for part in bars.get_children():
            part.set_transform(axes.transData + self.aside)
        return bars


def sweep_figure(keys: list[str], points: Points) -> Figure:
    """Against the numeric key with the most values; the other keys tell the curves apart."""
    across = max(keys, key=lambda key: (key not in CHOICES, len({point[key] for point in points})))
    values = list(dict.fromkeys(point[across] for point in points))
    is_numeric = across not in CHOICES and None not in values
    is_paired = any(point.get("difference") is not None for point in points)
    has_misses = any(point["misses_per_step"] for point in points)
    has_lower = is_paired or has_misses or len({point["seconds_per_step"] for point in points}) > 1
    figure, axes = (
        new_figure(2, 4.8, height_ratios=[2.4, 1]) if has_lower else new_figure(height=3.4)
    )
    cost = axes[0]
    lower = axes[-1]
    unit = "steps" if across in STEPS else ""
    if across in TIMES:
        unit = "ms" if max(values) < 2 else "s"
    places = {
        value: value * (1e3 if unit == "ms" else 1) if is_numeric else k
        for k, value in enumerate(values)
    }
    curves = _curves(figure, keys, points, across, places)

    entries = _draw_costs(cost, curves, is_paired)
    entries |= _draw_references(cost, curves, any(key in STEPS for key in keys), has_misses)
    _scale(cost, points, is_paired)
    cost.margins(y=0.1)
    cost.set_ylabel("cost, with 95% interval")
    legend(cost, list(entries.values()), list(entries))
    if is_paired:
        _draw_differences(lower, curves, keys, is_numeric)
    elif has_lower:
        _draw_timing(lower, curves, has_misses)

    if not is_numeric:
        lower.set_xticks(range(len(values)), [describe_value(across, value) for value in values])
    elif across in STEPS:
        lower.locator_params(axis="x", integer=True)
    lower.set_xlabel(across.replace("_", " ") + (unit and f" ({unit})"))
    return figure


def _curves(
    figure: Figure, keys: list[str], points: Points, across: str, places: dict[Any, Any]
) -> list[_Curve]:
    """`places` has the x of each value of the key `across`."""
    others = [key for key in keys if key != across]
    points = sorted(points, key=lambda point: places[point[across]])
    grouped = by_key((_name(others, point), point) for point in points)
    curves = []
    for k, (name, own) in enumerate(grouped.items()):
        x = np.array([places[point[across]] for point in own], float)
        aside = ScaledTranslation((k - (len(grouped) - 1) / 2) / 14, 0, figure.dpi_scale_trans)
        curves.append(_Curve(name, k, x, own, aside))
    return curves


def _name(keys: list[str], point: Point) -> str:
    def describe(key: str) -> str:
        if key == "tune":
            return "tuned" if point[key] else "untuned"
        return f"{key} {describe_value(key, point[key])}"

    return ", ".join(map(describe, keys))


def _draw_costs(axes: Axes, curves: list[_Curve], is_paired: bool) -> Legend:
    """A paired sweep has many curves, so each gets one entry in the legend."""
    entries: Legend = {}
    lines: Legend = {}
    for curve in curves:
        colour = curve.look["color"]
        predicted = curve["predicted_cost"]
        name = curve.name if is_paired and curve.name else curve.label("measured")
        entries[name] = curve.draw_interval(axes, "cost")
        is_known = np.isfinite(predicted)
        if is_known.sum() > 1 or (is_known.any() and not is_paired):
            is_exact = np.all(curve["prediction_exact"][is_known] == 1)
            kind, style = ("predicted", "-") if is_exact else ("estimated", "--")
            (line,) = axes.plot(curve.x, predicted, style, color=colour)
            if is_paired:
                (lines[kind],) = axes.plot([], [], style, color=GREY)
            else:
                entries[curve.label(kind)] = line
        has_diverged = curve["diverged"] > 0
        # A slow growth leaves a finite cost, which alone would not tell of it.
        is_unstable = (curve["predicted_stable"] == 0) & ~has_diverged
        for kind, places, marker in (
            ("unstable", curve.x[is_unstable], "*"),
            ("diverged", curve.x[has_diverged], "x"),
        ):
            if len(places):
                heights = np.full(len(places), 0.97 - 0.04 * curve.index)
                (entries[curve.label(kind)],) = axes.plot(
                    places, heights, marker, color=colour, transform=axes.get_xaxis_transform()
                )
    return entries | lines


def _draw_references(
    axes: Axes, curves: list[_Curve], is_replanned: bool, has_misses: bool
) -> Legend:
    entries: Legend = {}
    if "no_messages_cost" in curves[0].points[0]:
        look = {"color": "black", "linestyle": "-.", "linewidth": 0.9}
        costs = np.concatenate([curve["no_messages_cost"] for curve in curves])
        if np.all(costs == costs[0]):
            entries["no messages"] = axes.axhline(costs[0], **look)
        elif np.isfinite(costs).any():
            for curve in curves:
                (entries["no messages"],) = axes.plot(curve.x, curve["no_messages_cost"], **look)
    if not is_replanned:
        least = min(curve["optimal_cost"].min() for curve in curves)
        if np.isfinite(least):
            entries["with no misses"] = axes.axhline(least, color=GREY, linestyle=":")
    elif has_misses:
        for curve in curves:
            optimal = curve["optimal_cost"]
            (entries["with no misses"],) = axes.plot(curve.x, optimal, ":", color=GREY)
    return entries


def _scale(axes: Axes, points: Points, is_paired: bool) -> None:
    least = min(np.inf if p["optimal_cost"] is None else p["optimal_cost"] for p in points)
    highest = max(point["cost"] or 0 for point in points)
    if highest > WIDE * least > 0:
        log_scale(axes)
        axes.set_ylim(0.7 * least, 5 * highest)
    elif is_paired and highest > WIDE_IF_PAIRED * least > 0:
        log_scale(axes)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7)))
        axes.set_ylim(0.88 * least, 1.25 * highest)


def _draw_differences(axes: Axes, curves: list[_Curve], keys: list[str], is_joined: bool) -> None:
    for curve in curves:
        curve.draw_interval(axes, "difference", 0.7 if is_joined else 0)
    first = _name([key for key in keys if key in CHOICES], curves[0].points[0])
    zero = axes.axhline(0, color=curves[0].look["color"], linewidth=0.9)
    legend(axes, [zero], [f"against {first}"])
    axes.set_ylabel("paired difference")


def _draw_timing(axes: Axes, curves: list[_Curve], has_misses: bool) -> None:
    for curve in curves:
        values = curve["misses_per_step"] if has_misses else 1e3 * curve["seconds_per_step"]
        (line,) = axes.plot(curve.x, values, linewidth=0.7, **curve.look)
        line.set_transform(axes.transData + curve.aside)
    axes.set_ylabel("misses per step" if has_misses else "ms per step")
