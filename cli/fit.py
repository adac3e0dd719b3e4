"""`zetanet fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ..planner.support.ownership import require_ours
from . import options as opt
from .output import notify, print_result
from .progress import showing_progress


def fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A table with a column of times.")],
    inputs: Annotated[str, typer.Option(metavar="A,B", help="The columns that nodes command.")],
    outputs: Annotated[str, typer.Option(metavar="C,D", help="The columns to be controlled.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    loads: Annotated[str, typer.Option(metavar="E,F", help="What else acts on the plant.")] = "",
    period: Annotated[
        str | None, typer.Option(metavar="TIME", help="Resample to this.", show_default="the log's")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fit, as .png, .svg or .pdf.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Fit a model to a log, and write a scenario that plans as it stands."""
    from ..api import fitting
    from ..experiments.report.marks import check_figure_path

    require_ours(out, fitting.is_fitted)
    if plot:
        check_figure_path(plot)
    with showing_progress():
        problem = fitting.fit(log, inputs=inputs, outputs=outputs, loads=loads, period=period)
    problem.save(out)
    if plot:
        problem.fit._save_figure(plot)
    notify(*problem.fit.notices)
    advice = f"Wrote {out}. Check its edges and weights, and then: zetanet plan {out}"
    print_result(problem.fit, as_json, after=advice)
