"""`zetanet margins`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as opt
from .output import print_result
from .plan_options import ScenarioOptions, annotate
from .progress import showing_progress


def margins(
    scenario: ScenarioOptions,
    *,
    string: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give this entry's ratio from each node to the next."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the frequency responses, as .png, .svg or .pdf."),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """How wrong may the model be? Find the gain and the delay that the loop survives."""
    from ..experiments.report.marks import check_figure_path

    if out:
        check_figure_path(out)
    plan = scenario.plan()
    with showing_progress():
        result = plan.margins(string=string)
    annotate(plan, result, out)
    print_result(result, as_json)
