"""`zetanet edges`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as opt
from .groups import with_groups
from .output import notify, print_fields, print_json, print_table
from .plan_options import plan_from
from .progress import showing_progress

if TYPE_CHECKING:
    from ..api.plans import Plan


def _parse_budget(text: object) -> float:
    from ..planner.model.offers import parse_price

    return parse_price(text)


@with_groups
def edges(
    source: opt.Source,
    *,
    planning: opt.Planning,
    exact: Annotated[
        bool, typer.Option("--exact", help="Plan every change in full, and estimate none.")
    ] = False,
    budget: Annotated[
        float | None,
        opt.parsed_by(_parse_budget, "B", help="Choose the best edges whose prices add up to B."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --budget, write the chosen scenario.")
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    jobs: opt.Jobs = None,
    network: opt.Network,
    as_json: opt.Json = False,
) -> None:
    """Which link is worth having? Price the loss of each edge, or choose the best for a budget."""
    if out and budget is None:
        raise typer.BadParameter("--out writes the scenario that --budget chooses. Add --budget.")
    if exact and budget is not None:
        raise typer.BadParameter("--budget reports no estimates, so leave out --exact.")
    _check_files(source, out, figure)
    plan = plan_from(source, planning, network)
    if budget is None:
        _value(plan, exact, figure, jobs, as_json)
    else:
        _choose(plan, budget, out, figure, jobs, as_json)


def _check_files(source: str, out: Path | None, figure: Path | None) -> None:
    """Before the search, which may be long."""
    from ..api.problems import SAVED
    from ..planner.support.ownership import is_sealed, require_ours

    if figure:
        from ..experiments.report.marks import check_figure_path

        check_figure_path(figure)
    if out:
        if out.suffix.lower() not in (".yaml", ".yml"):
            raise typer.BadParameter(f"--out names a scenario file, so {out} must end in .yaml.")
        if out.resolve() == Path(source).resolve():
            raise typer.BadParameter(f"{out} holds the offers. Give --out another name.")
        require_ours(out, partial(is_sealed, SAVED))


def _value(plan: "Plan", exact: bool, figure: Path | None, jobs: int | None, as_json: bool) -> None:
    from ..planner.support.ownership import changing

    with showing_progress():
        values = plan.edge_values(jobs=jobs, exact=exact)
    if figure:
        from ..experiments.report import canvas, studies

        with canvas.styled(), changing() as changes:
            canvas.save(changes, studies.edges_figure(values._worth), figure)
    notify(*plan._request.notices, *values.notices)
    if as_json:
        return print_json(_public(values))
    print_fields(f"{plan.name}: the expected cost", values._worth.fields())
    return print_table("Each edge, the most valuable first", *values._worth.table())


def _choose(
    plan: "Plan",
    budget: float,
    out: Path | None,
    figure: Path | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    from ..scenarios.saving import as_text

    if out:
        # A scenario that cannot be written is refused before the search.
        as_text(plan._request.scenario)
    with showing_progress():
        choice = plan.choose_edges(budget, jobs=jobs)
    if out:
        choice.problem.save(out)
    if figure:
        from ..experiments.report import canvas, studies
        from ..planner.support.ownership import changing

        with canvas.styled(), changing() as changes:
            canvas.save(changes, studies.budget_figure(choice._choice), figure)
    notify(*plan._request.notices, *choice.notices)
    if as_json:
        return print_json(_public(choice))
    fields = choice._choice.fields()
    if out:
        fields.append(("written to", str(out)))
    print_fields(f"{plan.name}: the best edges for the budget", fields)
    if not choice.chosen:
        return print("\nNo edge is chosen: none that the budget buys lowers the cost.")
    return print_table("The chosen edges", *choice._choice.table())


def _public(result: object) -> dict[str, Any]:
    return {key: value for key, value in vars(result).items() if not key.startswith("_")}
