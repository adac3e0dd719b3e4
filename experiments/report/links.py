"""What a run measured on its links: those that matter by name, and the rest summed up."""

from collections import Counter, defaultdict

import numpy as np
from matplotlib.figure import Figure

from ...planner.network.faults import Fault
from ...planner.network.network import Network
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PLANT, Link, PlantPlan
from ...scenarios.units import format_time
from ..run.trace import Trace
from .canvas import MOST_POINTS, Clock, new_figure, short
from .ranking import MANY, ranking_figure

MOST_NAMED, MOST_GROUPS = 10, 20


def _kind(link: Link) -> str:
    return "edge" if link.is_edge else "sensor" if link.source == PLANT else "actuator"


def _name(plan: PlantPlan, links: list[int], other: bool = False) -> str:
    if len(links) == 1:
        return short(plan.describe(plan.links[links[0]]), 44)
    return f"{len(links):,} {'other ' if other else ''}{_kind(plan.links[links[0]])}s"


def _rows(plan: PlantPlan, scores: dict[int, float]) -> list[tuple[str, list[int]]]:
    """The highest scores, with edges first among equals. From the bottom of a chart to its top."""
    ranked = sorted(scores, key=lambda k: (-scores[k], not plan.links[k].is_edge, k))
    named = [k for k in ranked[:MOST_NAMED] if scores[k] > 0]
    rest, kinds = defaultdict(list), {_kind(plan.links[k]) for k in named}
    for k in ranked[len(named) :]:
        rest[_kind(plan.links[k])].append(k)
    rows = [(_name(plan, [k]), [k]) for k in named]
    return [*rows, *((_name(plan, ks, kind in kinds), ks) for kind, ks in rest.items())][::-1]


def _by_link(events: np.ndarray, column: int) -> dict[int, Floats]:
    events = events[events[:, 1].argsort(kind="stable")]
    links, starts = np.unique(events[:, 1], return_index=True)
    return dict(zip(links.tolist(), np.split(events[:, column], starts[1:]), strict=False))


def latency_figure(plan: PlantPlan, trace: Trace) -> Figure | None:
    if not trace.latencies[:, 2].any():
        return None
    samples = {k: values / 1e6 for k, values in _by_link(trace.latencies, 2).items()}
    rows = _rows(plan, {k: float(np.quantile(values, 0.99)) for k, values in samples.items()})
    figure, (axes,) = new_figure(height=0.8 + 0.24 * len(rows))
    merged = [np.concatenate([samples[k] for k in links]) for _, links in rows]
    axes.boxplot(merged, orientation="horizontal", whis=(1, 99), showfliers=False)
    axes.set_yticks(range(1, len(rows) + 1), [name for name, _ in rows])
    axes.set_xlabel("one-way latency (ms); whiskers at 1% and 99%")
    return figure


def misses_figure(plan: PlantPlan, trace: Trace, clock: Clock) -> Figure | None:
    if not len(trace.misses):
        return None
    if len(plan.agents) > MANY:
        return _miss_counts_figure(plan, trace)
    steps = _by_link(trace.misses, 0)
    rows = _rows(plan, {k: len(found) for k, found in steps.items()})
    figure, (axes,) = new_figure(height=0.9 + 0.26 * len(rows))
    merged = [np.concatenate([steps[k] for k in links]) for _, links in rows]
    axes.eventplot(
        [clock.step * np.unique(found) for found in merged],
        colors=["C3" if len(links) == 1 else "C7" for _, links in rows],
        linelengths=0.7,
        linewidths=0.8,
        rasterized=len(trace.misses) > MOST_POINTS,
    )
    labels = [f"{name} ({len(found):,})" for (name, _), found in zip(rows, merged, strict=True)]
    axes.set_yticks(range(len(rows)), labels)
    start, end = clock.times(len(trace.u) + 2)[[0, -1]] - clock.step / 2
    axes.set(xlabel=clock.label, xlim=(start, end), ylim=(-0.6, len(rows) - 0.4))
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


def network_table(
    plan: PlantPlan, network: Network, trace: Trace
) -> tuple[list[str], list[list[str]]]:
    """A row for each group of links that were set alike. Small groups share a row, if many."""
    faults, groups = network.faults(plan), defaultdict(list)
    settings = Counter((_kind(link), fault) for link, fault in faults.items())
    usual = {setting for setting, _ in settings.most_common(MOST_GROUPS)}
    for k, (link, fault) in enumerate(faults.items()):
        groups[_kind(link), fault if (_kind(link), fault) in usual else None].append(k)
    rows = []
    for (_, fault), links in sorted(groups.items(), key=lambda group: group[0][0] != "edge"):
        is_own = np.isin(np.arange(len(plan.links)), links)
        seconds = trace.latencies[is_own[trace.latencies[:, 1]], 2] / 1e9
        missed = is_own[trace.misses[:, 1]].sum() / max(len(links) * len(trace.u), 1)
        measured = [
            format_time(float(of(seconds))) if len(seconds) else "" for of in (np.mean, np.std)
        ]
        setting = "in various ways" if fault is None else _describe(fault)
        rows.append([_name(plan, links), setting, *measured, f"{missed:.1%}"])
    return ["links", "as set", "mean latency", "its deviation", "missed"], rows


def _describe(fault: Fault) -> str:
    parts = []
    if fault.latency:
        parts.append(f"latency {format_time(fault.latency)}")
    if fault.jitter:
        parts.append(f"{fault.distribution} jitter {format_time(fault.jitter)}")
    if fault.loss:
        parts.append(f"loss {100 * fault.loss:.3g}%")
    if fault.burst:
        parts.append(f"bursts of {fault.burst:g}")
    if fault.outages:
        parts.append(f"{len(fault.outages)} injected outages")
    if fault.replay:
        parts.append("replayed latencies")
    return ", ".join(parts) or "perfect"
