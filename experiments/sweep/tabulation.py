"""A sweep's points in words, for the terminal and the report."""

from typing import Any

from ...scenarios.units import format_time

TIMES = ("latency", "jitter", "period")


def describe_value(key: str, value: Any) -> str:
    if key in TIMES:
        return format_time(value)
    if key == "tune":
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def describe_points(
    keys: list[str], points: list[dict[str, Any]]
) -> tuple[list[str], list[list[str]]]:
    """A header and its rows."""
    columns = {"cost (95%)": _measured, "predicted": _predicted}
    if "difference" in points[0]:
        columns |= {"paired difference": _difference, "no messages": _no_messages}
    is_paced = len({round(point["seconds_per_step"], 9) for point in points}) == 1
    # A paired sweep has no room for what the controller does not change.
    if "difference" not in points[0] or not is_paced:
        columns |= {"misses/step": _misses, "time/step": _time}
    rows = [
        [
            *(describe_value(key, point[key]) for key in keys),
            *(describe(point) for describe in columns.values()),
        ]
        for point in points
    ]
    return [*keys, *columns], rows


def _measured(point: dict[str, Any]) -> str:
    if point["cost"] is None:
        return f"{point['diverged']} of {point['seeds']} diverged"
    return f"{point['cost']:.5g}{_margin(point, 'cost')}"


def _difference(point: dict[str, Any]) -> str:
    if point["difference"] is None:
        return ""
    return f"{point['difference']:+.4g}{_margin(point, 'difference')}"


def _margin(point: dict[str, Any], column: str) -> str:
    high = point[f"{column}_high"]
    return "" if high is None else f" ± {float(f'{high - point[column]:.2g}'):g}"


def _no_messages(point: dict[str, Any]) -> str:
    return "" if point["no_messages_cost"] is None else f"{point['no_messages_cost']:.5g}"


def _misses(point: dict[str, Any]) -> str:
    return f"{point['misses_per_step']:.3g}"


def _time(point: dict[str, Any]) -> str:
    return format_time(point["seconds_per_step"])


def _predicted(point: dict[str, Any]) -> str:
    if point["predicted_stable"] is None:
        return ""
    cost = point["predicted_cost"]
    growth = "" if point["predicted_stable"] else ", growing"
    text = "unbounded" if cost is None else f"{cost:.5g}{growth}"
    return text if point["prediction_exact"] else f"~{text}"
