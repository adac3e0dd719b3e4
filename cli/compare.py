"""`zetanet compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as opt
from .output import print_result
from .plan_options import ScenarioOptions, annotate
from .progress import showing_progress


def compare(
    scenario: ScenarioOptions,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the responses to a kick, as .png, .svg or .pdf."),
    ] = None,
    kick: Annotated[
        str | None,
        typer.Option(metavar="NAME=SIZE", help="The state or input that the picture kicks."),
    ] = None,
    steps: opt.Steps = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Is it better than what I have? Put your controller and ours side by side."""
    from ..experiments.report.marks import check_figure_path

    if out:
        check_figure_path(out)
    plan = scenario.plan()
    with showing_progress():
        name, _, size = (kick or "").rpartition("=")
        pushed: Any = None if kick is None else {name: size}
        result = plan.compare(steps=steps, seed=seed, on_late=scenario.network.on_late, kick=pushed)
    annotate(plan, result, out)
    print_result(result, as_json, f"{result.verdict}\n\n")
