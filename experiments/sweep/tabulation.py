"""A sweep's points in words, for the terminal and the report."""

from collections.abc import Iterable
from typing import Any

from ...planner.support.plain import Cells
from ...scenarios.units import format_time
from .grid import Point

TIMES = "latency", "jitter", "period", "sensor_latency", "actuator_latency", "dead_time"


def describe_value(key: str, value: Any) -> str:
    if key in TIMES:
        return format_time(value)
    if key == "tune":
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def describe_point(keys: Iterable[str], point: Point) -> str:
    return " and ".join(f"{key} {describe_value(key, point[key])}" for key in keys)


def describe_points(keys: list[str], points: list[Point]) -> Cells:
    """A header and its rows."""
    is_paced = len({round(point["seconds_per_step"], 9) for point in points}) == 1
    # A paired sweep has no room for what the controller does not change.
    has_timing = "difference" not in points[0] or not is_paced
    rows = [_cells(keys, point, has_timing) for point in points]
    return list(rows[0]), [list(row.values()) for row in rows]


def _cells(keys: list[str], point: Point, has_timing: bool) -> dict[str, str]:
    cells = {key: describe_value(key, point[key]) for key in keys}
    diverged = f"{point['diverged']} of {point['seeds']} diverged"
    cells["cost (95%)"] = _number(point, "cost", ".5g") or diverged
    cells["predicted"] = _predicted(point)
    if "difference" in point:
        cells["paired difference"] = _number(point, "difference", "+.4g")
        cells["no messages"] = _number(point, "no_messages_cost", ".5g")
    if has_timing:
        cells["misses/step"] = f"{point['misses_per_step']:.3g}"
        cells["time/step"] = format_time(point["seconds_per_step"])
    return cells


def _number(point: Point, column: str, form: str) -> str:
    """With the half width of its interval, if it has one. Empty if it is not known."""
    value = point[column]
    high = point.get(f"{column}_high")
    margin = "" if high is None else f" ± {float(f'{high - value:.2g}'):g}"
    return "" if value is None else f"{value:{form}}{margin}"


def _predicted(point: Point) -> str:
    if point["predicted_stable"] is None:
        return ""
    cost = point["predicted_cost"]
    growth = "" if point["predicted_stable"] else ", growing"
    text = "unbounded" if cost is None else f"{cost:.5g}{growth}"
    return text if point["prediction_exact"] else f"~{text}"
