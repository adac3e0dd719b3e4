"""`zetanet edges`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as opt
from .groups import with_groups
from .output import notify, print_fields, print_json, print_table
from .planning import plan_from
from .progress import showing_progress


@with_groups
def edges(
    source: opt.Source,
    *,
    planning: opt.Planning,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png or .svg.")
    ] = None,
    jobs: opt.Jobs = None,
    network: opt.Network,
    as_json: opt.Json = False,
) -> None:
    """Which link is worth having? Plan again without each edge, and with it one step slower."""
    from ..planner.support.ownership import changing, require_ours

    if figure:
        from ..experiments.report.marks import is_figure

        if figure.suffix.lower() not in (".png", ".svg"):
            raise typer.BadParameter(f"{figure} must end in .png or .svg.")
        require_ours(figure, is_figure)
    plan = plan_from(source, planning, network)
    with showing_progress():
        values = plan.edge_values(jobs=jobs)
    if figure:
        from ..experiments.report import canvas, studies

        with canvas.styled(), changing() as changes:
            canvas.save(changes, studies.edges_figure(values._worth), figure)
    notify(*plan._request.notices, *values.notices)
    if as_json:
        return print_json({key: value for key, value in vars(values).items() if key != "_worth"})
    print_fields(f"{plan.name}: the expected cost", values._worth.fields())
    return print_table("Each edge, the most valuable first", *values._worth.table())
