"""`zetanet sweep`, `zetanet predict` and `zetanet report`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..planner.support.figures import with_error
from . import options as opt
from .groups import with_groups
from .output import notify, print_fields, print_json, print_table
from .plan_options import plan_from
from .progress import showing_progress

if TYPE_CHECKING:
    from ..experiments.predict.prediction import Prediction

MOST_LINES = 12
RULES = {
    "wait": "late packets are waited for",
    "zero": "missed packets are read as zero",
    "hold": "the newest packet is held in place of a missed one",
    "estimate": "missed packets are estimated",
}
STABILITY = {True: "mean-square stable", False: "not mean-square stable", None: "unknown"}


@with_groups
def sweep(
    source: opt.Source,
    *,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="latency, jitter, loss, burst, period, on_late, delay, radius or tune, as "
            "loss=0,0.1 or latency=0ms:40ms:9 (first:last:count). Repeat it for a grid.",
        ),
    ],
    seeds: Annotated[int, typer.Option(min=1, max=10**6, help="Runs at each point.")] = 20,
    seed: Annotated[int, typer.Option(min=0, max=2**61, help="The first seed.")] = 0,
    steps: opt.Steps = None,
    planning: opt.Planning,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also resumes.", show_default="under runs/")
    ] = None,
    transport: opt.Transport = "sim",
    jobs: opt.Jobs = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    network: opt.Network,
    as_json: opt.Json = False,
) -> None:
    """Measure the cost over a range of networks and many seeds, and draw it."""
    from ..api.results import report
    from ..experiments.sweep.tabulation import describe_points

    pairs = {key: values for key, _, values in (text.partition("=") for text in vary)}
    if len(pairs) < len(vary):
        raise typer.BadParameter("a key is varied twice. Give all its values in one --vary.")
    plan = plan_from(source, planning, network)
    try:
        with showing_progress():
            result = plan.sweep(
                pairs,
                seeds=seeds,
                seed=seed,
                steps=steps,
                out=out or True,
                transport=transport,
                jobs=jobs,
                dask=dask,
                broker=broker,
                **vars(login),
            )
    except KeyboardInterrupt:
        notify("Interrupted. Repeat the command to resume.")
        raise
    notify(*plan._request.notices, *result.notices)
    assert result.folder is not None
    page = report(result.folder)
    if as_json:
        return print_json({"points": result.points, "folder": str(result.folder)})
    title = f"{plan.name}: {seeds} seeds of {result.steps:,} steps at each point"
    print_table(title, *describe_points(list(result.keys), result.points))
    print(f"\nSaved {result.folder / 'sweep.csv'} and {page}")


@with_groups
def predict(
    source: opt.Source,
    *,
    planning: opt.Planning,
    network: opt.Network,
    as_json: opt.Json = False,
) -> None:
    """Price missed messages: the cost, the limit of stability, and the alternative."""
    plan = plan_from(source, planning, network)
    with showing_progress():
        result = plan.predict(on_late=network.on_late)
    notify(*plan._request.notices, *result.notices)
    if as_json:
        ends = {"source": "from", "target": "to"}
        return print_json(asdict(result, dict_factory=lambda f: {ends.get(k, k): v for k, v in f}))
    fields = _prediction_fields(result, plan._plant.problem.truth is not None)
    print_fields(f"{plan.name}: {RULES[result.on_late]}", fields)


def _prediction_fields(result: "Prediction", has_plant: bool) -> list[tuple[str, str]]:
    def listed(name: str, lines: list[str]) -> list[tuple[str, str]]:
        more = [f"and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
        return [("" if k else name, line) for k, line in enumerate(lines[:MOST_LINES] + more)]

    def priced(cost: float, error: float, without_misses: float | None) -> str:
        share = f" ({cost / without_misses - 1:+.2%})" if without_misses else ""
        return f"{with_error(cost, error, 8)}{share}"

    cost, limit, replanned = result.expected_cost, result.loss_limit, result.replanned
    misses = [f"{m.probability:.4g} from {m.source} to {m.target}" for m in result.misses]
    if cost is None:
        expected = f"unknown. {result.reason}" if result.reason else "unbounded"
    else:
        without_misses = result.plant_cost if has_plant else result.optimal_cost
        expected = priced(cost, result.standard_error, without_misses)
        expected += "" if result.method == "exact" else f", {result.method}"
    added = []
    if result.added_cost is not None and result.added_cost_error:
        added = [("misses add", with_error(result.added_cost, result.added_cost_error, 8))]
    evidence = ", by simulation" if result.method == "simulated" else ""
    loss_limit = "none" if limit is None else f"{limit:.4g}"
    if not result.independent:
        loss_limit += ", if the misses were independent"
    perfect = "unbounded"
    if result.optimal_cost is not None:
        perfect = with_error(result.optimal_cost, result.optimal_cost_error, 8)
    if has_plant:
        on_plant = "no cost found" if result.plant_cost is None else f"{result.plant_cost:.8g}"
        perfect = f"{on_plant} on the plant, and {perfect} on the model"
    fields = [
        ("with no misses", perfect),
        ("expected cost", expected),
        *added,
        ("stability", STABILITY[result.stable] + evidence),
        ("loss limit", loss_limit if result.loss_limit_known else "unknown"),
        *listed("miss probability", misses or ["0"]),
    ]
    fields += listed("not independent", list(result.caveats))
    if replanned:
        fields += listed(
            "plan again with",
            [f"delay {e.delay} from {e.source} to {e.target}" for e in replanned.edges],
        )
        if replanned.expected_cost is None:
            fields.append(("which is ruled out", replanned.obstacle or ""))
        else:
            text = priced(replanned.expected_cost, replanned.standard_error, result.optimal_cost)
            fields.append(("which costs", f"{text}, loss aside"))
    return fields


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run, a sweep or a saved plan.")],
    figures: Annotated[Literal["png", "svg", "pdf"], typer.Option(help="For DIR/figures.")] = "png",
    as_json: opt.Json = False,
) -> None:
    """Write one self-contained HTML page, figures for papers and, for a run, CSV files."""
    from ..api import results

    page = results.report(folder, figures=figures)
    if as_json:
        return print_json({"page": str(page)})
    print(f"Wrote {page} and {folder / 'figures'}")
