"""`zetanet sweep`, `zetanet predict` and `zetanet report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import options as opt
from .output import notify, print_json, print_result
from .plan_options import ScenarioOptions, annotate
from .progress import showing_progress


def sweep(
    scenario: ScenarioOptions,
    *,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="latency, jitter, loss, burst, period, on_late, delay, radius, tune, "
            "sensor_latency, actuator_latency, sensor_loss, actuator_loss, gain or dead_time, as "
            "loss=0,0.1 or latency=0ms:40ms:9 (first:last:count). Repeat it for a grid.",
        ),
    ],
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs at each point.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed.")] = 0,
    steps: opt.Steps = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to save, or a sweep to resume.", show_default="under runs/"
        ),
    ] = None,
    plant: opt.Plant = None,
    transport: opt.Transport = "sim",
    jobs: opt.Jobs = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    as_json: opt.Json = False,
) -> None:
    """Measure the cost over a range of networks and many seeds, and draw it."""
    from ..api.results import report

    pairs = {key: values for key, _, values in (text.partition("=") for text in vary)}
    if len(pairs) < len(vary):
        raise typer.BadParameter("a key is varied twice. Give all its values in one --vary.")
    plan = scenario.plan()
    try:
        with showing_progress():
            result = plan.sweep(
                pairs,
                seeds=seeds,
                seed=seed,
                steps=steps,
                out=out or True,
                plant=plant,
                transport=transport,
                jobs=jobs,
                dask=dask,
                broker=broker,
                **vars(login),
            )
    except KeyboardInterrupt:
        notify("Interrupted. Repeat the command to resume.")
        raise
    annotate(plan, result)
    assert result.folder is not None
    page = report(result.folder)
    print_result(
        result, as_json, f"{plan.name}: ", f"Saved {result.folder / 'sweep.csv'} and {page}"
    )


def predict(
    scenario: ScenarioOptions,
    *,
    as_json: opt.Json = False,
) -> None:
    """What do late and lost packets cost, and at what loss does the loop go unstable?"""
    plan = scenario.plan()
    with showing_progress():
        result = plan.predict(on_late=scenario.network.on_late)
    annotate(plan, result)
    print_result(result, as_json, f"{plan.name}: ")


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
