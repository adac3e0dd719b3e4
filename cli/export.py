"""`zetanet export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..experiments.results import Table
from ..planner.support.listing import counted
from ..planner.support.plain import Plain
from . import options as opt
from .output import notify, print_json, print_tables
from .plan_options import ScenarioOptions
from .progress import showing_progress


def export(
    scenario: ScenarioOptions,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets nodeI.c and nodeI.h.")],
    single: Annotated[
        bool, typer.Option("--float", help="Use single precision, and measure its error.")
    ] = False,
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Steps of the run that measures it.",
            show_default="1000 after settling",
        ),
    ] = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Write each node as plain C, for a microcontroller."""
    plan = scenario.plan()
    with showing_progress():
        result = plan.export(out, float=single, steps=steps, seed=seed)
    notify(*result.notices)
    if as_json:
        return print_json(vars(result) | {"folder": str(result.folder)})
    fields = [("on a miss", result.on_late), ("set points", "only the planned ones")]
    if settled := max(node["feedforward_steps"] for node in result.nodes) - 1:
        fields.append(("feedforward", f"a table, constant from step {settled:,} after a reset"))
    if result.float_error is not None:
        error = f"{result.float_error:.1e} of the largest input"
        fields.append(("error of float", f"{error}, in {result.float_steps:,} simulated steps"))
    agents = counted(len(result.nodes), "agent")
    return print_tables(
        Table(f"{result.name}: {agents} as C, in {result.precision}", [], fields),
        Table(
            "Bytes of memory, and multiplications a step",
            ["files", "agent", "state", "stack", "constants", "multiplications"],
            list(map(_row, result.nodes)),
        ),
        after=f"Saved in {result.folder}",
    )


def _row(node: Plain) -> list[str]:
    least = node["multiplications"]
    most = node["most_multiplications"]
    return [
        f"node{node['index']}",
        node["name"],
        *(f"{node[key]:,}" for key in ("state_bytes", "stack_bytes", "constant_bytes")),
        f"{least:,}" if least == most else f"{least:,}; {most:,} if all is missed",
    ]
