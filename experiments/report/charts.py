"""Charts of what a run or a sweep measured."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...planner.plan import PlantPlan
from ...planner.synthesis.feedforward import transient_costs
from ..run.trace import Trace, signal_names
from ..sweep.tabulation import TIMES, describe_value
from .canvas import GREY, legend, log_scale, new_figure

MOST_LINKS = 30
MOST_POINTS = 2000


def signals_figure(plan: PlantPlan, trace: Trace) -> Figure:
    figure, axes = new_figure(rows=2, height=4.6)
    targets = np.hsplit(plan.problem.targets(trace.first, len(trace.x)), [plan.problem.states])
    for chart, letter, values, wanted, label in zip(
        axes, "xu", (trace.x, trace.u), targets, ("state", "input"), strict=True
    ):
        if values.size:
            lines = chart.plot(
                trace.first + np.arange(len(values)),
                values,
                linewidth=0.7,
                rasterized=values.size > 10 * MOST_POINTS,
            )
            names = signal_names(plan.problem, letter)
            if wanted.any():
                lines.append(
                    chart.plot(
                        trace.first + np.arange(len(wanted)),
                        wanted[:, wanted.any(axis=0)],
                        "k:",
                        linewidth=1,
                    )[0]
                )
                names.append("set point")
            legend(chart, lines, names)
        chart.set_ylabel(label)
    axes[1].set_xlabel("step")
    return figure


def cost_figure(plan: PlantPlan, trace: Trace) -> Figure:
    figure, (axes,) = new_figure()
    problem, steps = plan.problem, np.arange(1, len(trace.u) + 1)
    running = np.cumsum(problem.stage_costs(trace.first, trace.x[:-1], trace.u))
    if problem.horizon is None:
        running /= steps
    elif problem.horizon == len(steps):
        running[-1] += problem.terminal_cost(trace.x[-1])
    shown = np.unique(np.linspace(0, len(steps) - 1, MOST_POINTS).astype(int))
    transient = transient_costs(plan, trace.first, len(steps)).cumsum() / steps
    lines = axes.plot(trace.first + steps[shown], running[shown])
    for cost, style in ((plan.expected_cost, "C2--"), (plan.centralized_cost, "k:")):
        lines += (
            []
            if cost is None
            else axes.plot(trace.first + steps[shown], cost + transient[shown], style)
        )
    if running.max() > 30 * plan.expected_cost > 0:
        log_scale(axes)
    axes.set(xlabel="step", ylabel="total cost so far" if problem.horizon else "mean cost so far")
    legend(axes, lines, ["measured", "planned, expected", "centralized, expected"][: len(lines)])
    return figure


def _busiest(rows: np.ndarray) -> list[int]:
    links, counts = np.unique(rows[:, 1], return_counts=True)
    # Edges come after the plant's links, and matter more.
    return sorted(links[np.lexsort((links, counts // 100))][-MOST_LINKS:].tolist(), reverse=True)


def latency_figure(plan: PlantPlan, trace: Trace) -> Figure | None:
    if not trace.latencies[:, 2].any():
        return None
    links = _busiest(trace.latencies)
    figure, (axes,) = new_figure(height=0.8 + 0.24 * len(links))
    samples = [trace.latencies[trace.latencies[:, 1] == k, 2] / 1e6 for k in links]
    axes.boxplot(samples, orientation="horizontal", whis=(1, 99), showfliers=False)
    axes.set_yticks(range(1, len(links) + 1), [plan.describe(plan.links[k]) for k in links])
    axes.set_xlabel("one-way latency (ms); whiskers at 1% and 99%")
    return figure


def misses_figure(plan: PlantPlan, trace: Trace) -> Figure | None:
    if not len(trace.misses):
        return None
    links = _busiest(trace.misses)
    figure, (axes,) = new_figure(height=0.9 + 0.28 * len(links))
    steps = [trace.misses[trace.misses[:, 1] == k, 0] for k in links]
    many = len(trace.misses) > MOST_POINTS
    axes.eventplot(steps, colors="C3", linelengths=0.7, linewidths=0.8, rasterized=many)
    labels = [
        f"{plan.describe(plan.links[k])} ({len(s)})" for k, s in zip(links, steps, strict=True)
    ]
    axes.set_yticks(range(len(links)), labels)
    axes.set(
        xlabel="step",
        xlim=(trace.first - 0.5, trace.first + len(trace.u)),
        ylim=(-0.6, len(links) - 0.4),
    )
    axes.yaxis.grid(False)
    return figure


def sweep_figure(keys: list[str], points: list[dict[str, Any]]) -> Figure:
    """Against the numeric key with the most values; the other keys tell the curves apart."""
    across = max(keys, key=lambda key: (key != "on_late", len({point[key] for point in points})))
    curves = defaultdict(list)
    for point in points:
        others = (f"{key} {describe_value(key, point[key])}" for key in keys if key != across)
        curves[", ".join(others)].append(point)
    figure, (cost, lower) = new_figure(rows=2, height=5)
    cost.get_gridspec().set_height_ratios([2.4, 1])  # pyright: ignore[reportOptionalMemberAccess]
    has_misses = any(point["misses_per_step"] for point in points)
    entries: dict[str, Any] = {}
    for k, (name, curve) in enumerate(curves.items()):
        if across != "on_late":
            curve.sort(key=lambda point: point[across])
        x = np.array([1e3 * p[across] if across in TIMES else p[across] for p in curve])
        mean, low, high, predicted, exact, diverged, misses, seconds = np.array(
            [[point[column] for point in curve] for column in _COLUMNS], float
        )
        colour, suffix = f"C{k % 10}", f", {name}" if name else ""
        entries[f"measured{suffix}"] = cost.errorbar(
            x, mean, [mean - low, high - mean], fmt="o", color=colour, markersize=3.5, capsize=2
        )
        if np.isfinite(predicted).sum() > (curve[0].get("on_late") == "hold") * len(curve):
            is_exact = np.all(exact[np.isfinite(predicted)] == 1)
            kind, line = ("predicted", "-") if is_exact else ("estimated", "--")
            (entries[kind + suffix],) = cost.plot(x, predicted, line, color=colour)
        if diverged.any():
            (entries[f"diverged{suffix}"],) = cost.plot(
                x[diverged > 0], np.full(np.sum(diverged > 0), 0.97 - 0.04 * k), "x",
                color=colour, transform=cost.get_xaxis_transform(),
            )  # fmt: skip
        lower.plot(x, misses if has_misses else 1e3 * seconds, "o-", color=colour, markersize=2.5)
    optimal = points[0]["optimal_cost"]
    entries["with no misses"] = cost.axhline(optimal, color=GREY, linestyle=":")
    if (highest := max(point["cost"] or 0 for point in points)) > 20 * optimal > 0:
        log_scale(cost)
        cost.set_ylim(0.7 * optimal, 5 * highest)
    cost.set_ylabel("cost, with 95% interval")
    lower.set_ylabel("misses per step" if has_misses else "ms per step")
    lower.set_xlabel(across + (" (ms)" if across in TIMES else ""))
    legend(cost, list(entries.values()), list(entries))
    return figure


_COLUMNS = (
    "cost",
    "cost_low",
    "cost_high",
    "predicted_cost",
    "prediction_exact",
    "diverged",
    "misses_per_step",
    "seconds_per_step",
)
