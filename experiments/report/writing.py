"""What `zetanet report` puts into the folder of a run, a sweep or a plan."""

from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Literal

import numpy as np

from ...agents.inbox import READ_AS_ZERO, WAITED_FOR
from ...planner.errors import InputError
from ...planner.model.limits import MOST_NODES
from ...planner.overview import cost_fields
from ...planner.ownership import Changes, changing
from ...planner.plan import PlantPlan
from ...planner.storage import PLANT_FILE, load_part
from ..folders import SWEEP_FILE, kind_of, read_record
from ..run.folder import RunFolder
from ..run.summary import summary_fields, summary_title
from ..run.trace import Trace, signal_letters, signal_names
from ..spreadsheet import write_csv
from ..sweep.sweeping import SWEEP_FORMAT
from ..sweep.tabulation import describe_points
from . import charts, graphs
from .canvas import styled
from .marks import MARK, PAGE_FILE, is_figure, is_page
from .page import Page

FigureFormat = Literal["png", "svg"]


def write_report(folder: Path, figures: FigureFormat = "png") -> Path:
    if (kind := kind_of(folder)) is None:
        raise InputError(
            f"{folder} is no folder of a run, a sweep or a plan. Name one that --out has written."
        )
    plan, path = load_part(PlantPlan, folder / PLANT_FILE), folder / PAGE_FILE
    with styled(), changing() as changes:
        if kind == "run":
            page = _run_page(changes, RunFolder.open(folder))
        elif kind == "sweep":
            page = _sweep_page(folder, plan)
        else:
            page = Page(f"{plan.problem.name}: plan")
            page.table([], cost_fields(plan, 10))
        _add_plan(page, plan)
        changes.write(path, is_page, page.html().encode())
        for name, figure in page.figures.items():
            with changes.open(folder / "figures" / f"{name}.{figures}", is_figure) as file:
                figure.savefig(file, format=figures, dpi=200, metadata={"Description": MARK})
    return path


def _run_page(changes: Changes, run: RunFolder) -> Page:
    plan, summary, trace = run.plant, run.summary(), run.trace()
    page = Page(summary_title(summary))
    ending = [(summary.status, summary.message)] if summary.message else []
    page.table([], [*ending, *summary_fields(run, summary)])
    _export(changes, run.path, plan, trace)
    if len(trace.u):
        remark = "One run scatters around the expected cost."
        page.figure("cost", "Running cost", charts.cost_figure(plan, trace), remark)
    page.figure("signals", "States and inputs", charts.signals_figure(plan, trace), "")
    page.figure(
        "latency",
        "Latency",
        charts.latency_figure(plan, trace),
        f"From sending to arrival, on up to {charts.MOST_LINKS} links; latencies.csv has all.",
        absent="Every packet arrived at once.",
    )
    page.figure(
        "misses",
        "Missed deadlines",
        charts.misses_figure(plan, trace),
        f"One mark for each, on up to {charts.MOST_LINKS} links; misses.csv has all.",
        absent="No deadline was missed.",
    )
    return page


def _sweep_page(folder: Path, plan: PlantPlan) -> Page:
    sweep = read_record(folder / SWEEP_FILE, "sweep", SWEEP_FORMAT)
    if "points" not in sweep:
        raise InputError(f"The sweep in {folder} has not ended. Repeat its command to resume it.")
    page = Page(f"{plan.problem.name}: {sweep['seeds']} seeds of {sweep['steps']:,} steps")
    remark = (
        "A dashed line treats misses as independent where they are not. Near the limit of "
        "stability, rare runs carry the cost, so measured means come out too low."
    )
    page.figure("sweep", "Cost", charts.sweep_figure(list(sweep["vary"]), sweep["points"]), remark)
    page.table(*describe_points(list(sweep["vary"]), sweep["points"]))
    return page


def _add_plan(page: Page, plan: PlantPlan) -> None:
    if len(plan.problem.nodes) > MOST_NODES:
        return page.section("Network", f"With over {MOST_NODES} nodes, it is not drawn.")
    plan = replace(plan, problem=plan.problem.as_dense())
    numbers = ", ".join(f"{k} is {node.name}" for k, node in enumerate(plan.problem.nodes, 1))
    page.figure(
        "network", "Network and messages", graphs.network_figure(plan), f"In sets, {numbers}."
    )
    page.table(
        ["from", "to", "delay", "floats", "carries"],
        [
            [
                plan.name_of(link.source),
                plan.name_of(link.target),
                link.delay,
                link.width,
                link.contents,
            ]
            for link in plan.links
            if link.is_edge
        ],
    )
    page.figure(
        "information",
        "Information graph",
        graphs.information_figure(plan),
        "Who has heard of each disturbance, step by step. Shaded sets lead to themselves.",
        absent=f"It has over {graphs.MOST_SETS} sets, too many to draw.",
    )
    if plan.problem.horizon:
        remark = "One curve for each set r of the information graph."
        page.figure("riccati", "Cost-to-go", graphs.riccati_figure(plan), remark)


def _export(changes: Changes, folder: Path, plan: PlantPlan, trace: Trace) -> None:
    letters = signal_letters(plan.problem)
    names = [name for letter in letters for name in signal_names(plan.problem, letter)]
    rest = np.hstack([getattr(trace, letter) for letter in letters[1:]])
    blank, rows = [None] * rest.shape[1], enumerate(zip_longest(trace.x, rest), trace.first)
    write_csv(
        changes,
        folder / "trace.csv",
        ["step", *names],
        ([t, *x.tolist(), *(blank if more is None else more.tolist())] for t, (x, more) in rows),
    )
    ends = [(plan.name_of(link.source), plan.name_of(link.target)) for link in plan.links]
    write_csv(
        changes,
        folder / "latencies.csv",
        ["step", "from", "to", "latency_ms"],
        ([step, *ends[k], latency / 1e6] for step, k, latency in trace.latencies.tolist()),
    )
    actions = {READ_AS_ZERO: "zero", WAITED_FOR: "wait"}
    write_csv(
        changes,
        folder / "misses.csv",
        ["step", "from", "to", "action", "steps_older"],
        (
            [step, *ends[k], actions.get(age, "hold"), age if age > 0 else None]
            for step, k, age in trace.misses.tolist()
        ),
    )
