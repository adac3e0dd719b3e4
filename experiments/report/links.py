"""What a run measured on its links: those that matter by name, and the rest summed up."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...planner.network.faults import Fault
from ...planner.network.network import Network
from ...planner.numerics.arrays import Floats, by_key, grouped
from ...planner.plan.records import PLANT, Link, PlantPlan
from ...planner.support.plain import Cells
from ...scenarios.units import format_time
from ..run.trace import Trace
from .canvas import MOST_POINTS, Clock, new_figure, short
from .ranking import MANY, ranking_figure

MOST_NAMED = 10
MOST_GROUPS = 20


def _kind(link: Link) -> str:
    return "edge" if link.is_edge else "sensor" if link.source == PLANT else "actuator"


def _name(plan: PlantPlan, links: list[int], other: bool = False) -> str:
    if len(links) == 1:
        return short(plan.describe(plan.links[links[0]]), 44)
    return f"{len(links):,} {'other ' if other else ''}{_kind(plan.links[links[0]])}s"


def _rows(
    plan: PlantPlan, events: np.ndarray, column: int, score: Callable[[Floats], Any]
) -> Iterable[Any]:
    """The names, the links and the values of the rows of a chart, from its bottom to its top.

    The links of the highest scores have their own, with edges first among equals.
    """
    by_link = enumerate(grouped(events[:, 1], len(plan.links)))
    values = {k: events[own, column] for k, own in by_link if len(own)}
    ranked = sorted(values, key=lambda k: (-score(values[k]), not plan.links[k].is_edge))
    named = [k for k in ranked[:MOST_NAMED] if score(values[k]) > 0]
    rest = by_key((_kind(plan.links[k]), k) for k in ranked[len(named) :])
    kinds = {_kind(plan.links[k]) for k in named}
    groups = [*([k] for k in named), *rest.values()][::-1]
    names = [_name(plan, group, _kind(plan.links[group[0]]) in kinds) for group in groups]
    return names, groups, [np.concatenate([values[k] for k in group]) for group in groups]


def latency_figure(plan: PlantPlan, trace: Trace) -> Figure | None:
    if not trace.latencies[:, 2].any():
        return None
    names, _, samples = _rows(plan, trace.latencies, 2, partial(np.quantile, q=0.99))
    figure, (axes,) = new_figure(height=0.8 + 0.24 * len(names))
    in_ms = [values / 1e6 for values in samples]
    axes.boxplot(in_ms, orientation="horizontal", whis=(1, 99), showfliers=False, tick_labels=names)
    axes.set_xlabel("one-way latency (ms); whiskers at 1% and 99%")
    return figure


def misses_figure(plan: PlantPlan, trace: Trace, clock: Clock) -> Figure | None:
    if not len(trace.misses):
        return None
    if len(plan.agents) > MANY:
        return _miss_counts_figure(plan, trace)
    names, groups, merged = _rows(plan, trace.misses, 0, len)
    figure, (axes,) = new_figure(height=0.9 + 0.26 * len(names))
    axes.eventplot(
        [clock.step * np.unique(found) for found in merged],
        colors=["C3" if len(links) == 1 else "C7" for links in groups],
        linelengths=0.7,
        linewidths=0.8,
        rasterized=len(trace.misses) > MOST_POINTS,
    )
    labels = [f"{name} ({len(found):,})" for name, found in zip(names, merged, strict=True)]
    axes.set_yticks(range(len(names)), labels)
    start, end = clock.times(len(trace.u) + 2)[[0, -1]] - clock.step / 2
    axes.set(xlabel=clock.label, xlim=(start, end), ylim=(-0.6, len(names) - 0.4))
    axes.yaxis.grid(False)
    return figure


def _miss_counts_figure(plan: PlantPlan, trace: Trace) -> Figure:
    """A kind of link that missed nothing would only hide how the others' misses are spread."""
    counts = np.bincount(trace.misses[:, 1], minlength=len(plan.links))
    kinds = {_kind(plan.links[k]) for k in np.flatnonzero(counts)}
    kept = [k for k, link in enumerate(plan.links) if _kind(link) in kinds]
    noun = "links" if len(kinds) > 1 else f"{kinds.pop()}s"
    label = f"misses in {len(trace.u):,} steps"
    return ranking_figure(counts[kept], lambda k: _name(plan, [kept[k]]), label, noun)


def misses_by_step_figure(trace: Trace, clock: Clock) -> Figure:
    figure, (axes,) = new_figure(height=1.9)
    counts = np.bincount(trace.misses[:, 0] - trace.first, minlength=len(trace.u))
    axes.plot(clock.times(len(counts)), counts, "C3", rasterized=len(counts) > MOST_POINTS)
    axes.set(xlabel=clock.label, ylabel="misses in a step", ylim=(0, 1.15 * counts.max()))
    return figure


def network_table(plan: PlantPlan, network: Network, trace: Trace) -> Cells:
    """A row for each group of links that were set alike. Small groups share a row, if many."""
    settings = [(_kind(link), fault) for link, fault in network.faults(plan).items()]
    usual = dict(Counter(settings).most_common(MOST_GROUPS))
    groups = by_key((one if one in usual else (one[0], None), k) for k, one in enumerate(settings))
    rows = []
    for (_, fault), links in sorted(groups.items(), key=lambda group: group[0][0] != "edge"):
        seconds = trace.latencies[np.isin(trace.latencies[:, 1], links), 2] / 1e9
        missed = np.isin(trace.misses[:, 1], links).sum() / max(len(links) * len(trace.u), 1)
        measured = [
            format_time(float(of(seconds))) if len(seconds) else "" for of in (np.mean, np.std)
        ]
        setting = "in various ways" if fault is None else _describe(fault)
        rows.append([_name(plan, links), setting, *measured, f"{missed:.1%}"])
    return ["links", "as set", "mean latency", "its deviation", "missed"], rows


def _describe(fault: Fault) -> str:
    parts = (
        fault.latency and f"latency {format_time(fault.latency)}",
        fault.jitter and f"{fault.distribution} jitter {format_time(fault.jitter)}",
        fault.loss and f"loss {100 * fault.loss:.3g}%",
        fault.burst and f"bursts of {fault.burst:g}",
        fault.outages and f"{len(fault.outages)} injected outages",
        fault.replay and "replayed latencies",
    )
    return ", ".join(map(str, filter(None, parts))) or "perfect"
