"""A sweep's points in words, for the terminal and the report."""

from typing import Any

from ...scenarios.units import format_time

TIMES = ("latency", "jitter", "period")


def describe_value(key: str, value: Any) -> str:
    if key in TIMES:
        return format_time(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def describe_points(
    keys: list[str], points: list[dict[str, Any]]
) -> tuple[list[str], list[list[str]]]:
    """A header and its rows."""
    rows = [
        [
            *(describe_value(key, point[key]) for key in keys),
            _measured(point),
            _predicted(point),
            f"{point['misses_per_step']:.3g}",
            format_time(point["seconds_per_step"]),
        ]
        for point in points
    ]
    return [*keys, "cost (95%)", "predicted", "misses/step", "time/step"], rows


def _measured(point: dict[str, Any]) -> str:
    if point["cost"] is None:
        return f"{point['diverged']} of {point['seeds']} diverged"
    margin = "" if point["cost_high"] is None else f" ± {point['cost_high'] - point['cost']:.2g}"
    return f"{point['cost']:.5g}{margin}"


def _predicted(point: dict[str, Any]) -> str:
    if point["predicted_stable"] is None:
        return ""
    cost = point["predicted_cost"]
    growth = "" if point["predicted_stable"] else ", growing"
    text = "unbounded" if cost is None else f"{cost:.5g}{growth}"
    return text if point["prediction_exact"] else f"~{text}"
