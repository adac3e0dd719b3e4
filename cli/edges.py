"""`zetanet edges`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from . import options as opt
from .output import print_result
from .plan_options import ScenarioOptions, annotate
from .progress import showing_progress


def _parse_budget(text: object) -> float:
    from ..planner.model.offers import parse_price

    return parse_price(text)


def edges(
    scenario: ScenarioOptions,
    *,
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
    as_json: opt.Json = False,
) -> None:
    """Which link is worth having? Price the loss of each edge, or choose the best for a budget."""
    from ..scenarios.saving import as_text

    if out and budget is None:
        raise typer.BadParameter("--out writes the scenario that --budget chooses. Add --budget.")
    if exact and budget is not None:
        raise typer.BadParameter("--budget reports no estimates, so leave out --exact.")
    _check_files(scenario.source, out, figure)
    is_interrupted = False
    plan = scenario.plan()
    if out:
        # A scenario that cannot be written is refused before the search.
        as_text(plan._request.scenario)
    with showing_progress():
        if budget is None:
            result = plan.edge_values(jobs=jobs, exact=exact)
        else:
            result = plan.choose_edges(budget, jobs=jobs)
            is_interrupted = result._search.is_interrupted
            if out:
                result.problem.save(out)
    annotate(plan, result, figure)
    print_result(result, as_json, f"{plan.name}: ", f"Wrote {out}" if out else "")
    if is_interrupted:
        raise typer.Exit(130)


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
