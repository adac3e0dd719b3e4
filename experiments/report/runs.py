"""The page of a run, and its CSV files."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...planner.network.network import NOT_READ, WAITED_FOR
from ...planner.plan.records import PLANT, Link
from ...planner.reference.feedforward import mean_transient, transient_costs
from ...planner.support.listing import counted
from ...planner.support.ownership import Changes
from ..run.folder import TRACE_FILE, RunFolder, Summary
from ..run.summary import summary_fields, summary_title
from ..run.trace import Trace
from ..run.trace_rows import trace_rows
from ..spreadsheet import write_csv
from . import links, nodes
from .canvas import MOST_POINTS, Clock, legend, log_scale, new_figure
from .page import Page
from .ranking import MANY
from .signals import signals_figure

MOST_CELLS = 2_000_000


def run_figure(kind: str, run: RunFolder, trace: Trace) -> Figure | None:
    clock = Clock(run.period, trace.first)
    match kind:
        case "signals":
            targets = run.targets(trace.first, len(trace.x))
            y = None if trace.has_true_state else trace.y
            return signals_figure(run.in_force.problem, trace.x, trace.u, clock, targets, y)
        case "cost":
            return _cost_figure(run, trace, clock) if trace.has_true_state else None
        case "latency":
            return links.latency_figure(run.in_force, trace)
    return links.misses_figure(run.in_force, trace, clock)


def run_page(changes: Changes, run: RunFolder) -> Page:
    plan = run.plant
    summary = run.summary()
    trace = run.trace()
    page = Page(summary_title(summary), _verdict(run, summary))
    page.table([], summary_fields(run, summary))
    is_many = len(plan.problem.nodes) > MANY
    cells = {
        "trace.csv": trace.x.size + trace.u.size + trace.w.size + trace.y.size,
        "latencies.csv": 4 * len(trace.latencies),
        "misses.csv": 5 * len(trace.misses),
    }
    left_out = [name for name, count in cells.items() if is_many and count > MOST_CELLS]
    _export(changes, run, trace, left_out)

    def has_all(name: str, what: str) -> str:
        return f"{TRACE_FILE if name in left_out else name} has every {what}."

    if len(trace.u) and trace.has_true_state:
        remark = "One run scatters around the expected cost."
        page.figure("cost", "Running cost", run_figure("cost", run, trace), remark)
    if is_many and len(trace.u):
        _add_nodes(page, run, trace, summary)
    title = "States and inputs" if plan.problem.shown_states else "Outputs and inputs"
    remark = ""
    if not trace.has_true_state:
        title = "Measurements and inputs"
        remark = "A gap in a line is a step without a reading."
    if is_many:
        remark += " Those that stray furthest from the median are named. "
        remark += has_all("trace.csv", "value")
    page.figure("signals", title, run_figure("signals", run, trace), remark)
    page.section("Links", "A packet is missed if it is lost, or comes after its deadline.")
    page.table(*links.network_table(plan, run.record.settings.network, trace))
    remark = "The slowest links, and the rest together. " + has_all("latencies.csv", "packet")
    absent = "No packet took any time."
    page.figure("latency", "Latency", run_figure("latency", run, trace), remark, absent)
    remark = "The links that missed most, with their counts. " + has_all("misses.csv", "miss")
    absent = "No packet missed its deadline."
    page.figure("misses", "Missed deadlines", run_figure("misses", run, trace), remark, absent)
    if len(plan.agents) > MANY and len(trace.misses):
        figure = links.misses_by_step_figure(trace, Clock(run.period, trace.first))
        page.figure("misses-by-step", "Misses over time", figure, "All links together.")
    return page


def _add_nodes(page: Page, run: RunFolder, trace: Trace, summary: Summary) -> None:
    problem = run.in_force.problem
    if summary.cost is not None:
        costs = nodes.node_costs(problem, trace.first, trace.x[:-1], trace.u) / len(trace.u)
        remark = f"Each node's share of this run's cost. {nodes.SPLIT}"
        page.figure("nodes", "Costliest nodes", nodes.costs_figure(problem, costs), remark)
    if problem.has_limits:
        figure = nodes.clipping_figure(problem, np.array(summary.clipped_shares), len(trace.u))
        remark = "The inputs that were clipped most."
        page.figure("limits", "Limits", figure, remark, "No input was clipped.")


def _verdict(run: RunFolder, summary: Summary) -> str:
    if summary.status == "done" and not summary.has_true_state:
        unknown = "Its true state is unknown, so it has no measured cost"
        return (
            f"The outside plant ran {counted(summary.steps, 'step')}. {unknown}. {_events(summary)}"
        )
    if summary.status != "done" or summary.cost is None:
        return f"At step {summary.steps:,}, the status is {summary.status}. {summary.message}"
    expected = summary.expected_for_run
    text = f"The run cost {summary.cost:.4g}"
    if not run.plant.problem.horizon:
        text += " per step"
    if expected:
        excess = summary.cost - expected
        share = f"{abs(excess) / expected:.1%} {'above' if excess > 0 else 'below'}"
        share = f"{summary.cost / expected:.3g} times" if excess > expected else share
        text += f", {share} the {expected:.4g} that the plan expects of these steps"
        is_chance = summary.cost_error and abs(excess) < 2 * summary.cost_error
        text += ", which is within its scatter" if is_chance else ""
    text = f"{text}. {_events(summary)}"
    if summary.network_cost is not None:
        text += f" With its network's misses, the expected cost is {summary.network_cost:.4g}."
    extra = 0 if expected or summary.first_step else mean_transient(run.in_force, summary.steps)
    if extra:
        text += f" Until the signals settle, they are expected to add {extra:.4g} per step."
    return text


def _events(summary: Summary) -> str:
    events = {
        f"packets missed their deadline ({summary.missed:,})": summary.missed,
        "the run had an outage": summary.outages,
        "inputs were clipped": any(summary.clipped_shares),
    }
    found = ", and ".join(filter(events.get, events)) or "no deadline was missed"
    return f"{found[0].upper()}{found[1:]}."


def _cost_figure(run: RunFolder, trace: Trace, clock: Clock) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    plan = run.in_force
    problem = plan.problem
    steps = np.arange(1, len(trace.u) + 1)
    running = np.cumsum(problem.stage_costs(trace.first, trace.x[:-1], trace.u))
    if problem.horizon is None:
        running /= steps
    elif problem.horizon == len(steps):
        running[-1] += problem.terminal_cost(trace.x[-1])
    shown = np.unique(np.linspace(0, len(steps) - 1, MOST_POINTS).astype(int))
    times = clock.times(len(steps) + 1)[shown + 1]
    transient = transient_costs(plan, trace.first, len(steps)).cumsum() / steps
    axes.plot(times, running[shown], label="measured")
    own = "yours" if problem.controller else "planned"
    centralized = "expected" if problem.Qi is None else "no integral action"
    for label, cost, style in (
        ("with misses, expected", run.summary().network_cost, "C1-."),
        (f"{own}, expected", plan.expected_cost, "C2--"),
        (f"centralized, {centralized}", plan.centralized_cost, "k:"),
    ):
        if cost is not None and np.isfinite(cost) and not run.record.settings.is_noise_given:
            axes.plot(times, cost + transient[shown], style, label=label)
    if running.max() > 30 * plan.expected_cost > 0:
        log_scale(axes)
    axes.set(
        xlabel=clock.label, ylabel="total cost so far" if problem.horizon else "mean cost so far"
    )
    legend(axes, *axes.get_legend_handles_labels())
    return figure


def _export(changes: Changes, run: RunFolder, trace: Trace, left_out: list[str]) -> None:
    plan = run.plant
    on_late = run.record.settings.network.on_late

    def write(name: str, header: list[str], rows: Iterable[list[Any]]) -> None:
        if name not in left_out:
            write_csv(changes, run.path / name, header, rows)

    write("trace.csv", *trace_rows(run, trace))

    ends = [(plan.name_of(link.source), plan.name_of(link.target)) for link in plan.links]
    packets = map(np.ndarray.tolist, trace.latencies)
    rows = ([step, *ends[k], latency / 1e6] for step, k, latency in packets)
    write("latencies.csv", ["step", "from", "to", "latency_ms"], rows)

    def action(link: Link, age: int) -> str:
        if age == NOT_READ:
            return "estimate" if on_late == "estimate" and link.target != PLANT else "zero"
        return "wait" if age == WAITED_FOR else "hold"

    rows = (
        [step, *ends[k], action(plan.links[k], age), age if age > 0 else None]
        for step, k, age in map(np.ndarray.tolist, trace.misses)
    )
    write("misses.csv", ["step", "from", "to", "action", "steps_older"], rows)
