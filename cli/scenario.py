"""`zetanet new`, `zetanet list` and `zetanet schema`: help with writing a scenario."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..experiments.results import Table
from ..planner.support.errors import InputError
from ..planner.support.ownership import changing, never_ours
from .options import Json
from .output import print_json, print_tables


def new(
    shape: Annotated[
        Literal["chain", "ring", "star", "grid", "random", "rooms"],
        typer.Argument(metavar="SHAPE", help="What to write."),
    ],
    nodes: Annotated[int, typer.Option(metavar="N", min=1, help="How many masses or rooms.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For a random graph.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new file.", show_default="standard output"),
    ] = None,
) -> None:
    """Write a scenario to start from: masses joined by springs, or a row of heated rooms."""
    from ..scenarios.generators import as_yaml, masses, rooms

    text = as_yaml(rooms(nodes) if shape == "rooms" else masses(shape, nodes, seed))
    if out is None:
        return print(text, end="")
    if out.exists():
        raise InputError(f"{out} exists already. Choose another --out, or delete it.")
    with changing() as changes:
        changes.write(out, never_ours, text.encode())
    print(f"Wrote {out}")


def list_scenarios(as_json: Json = False) -> None:
    """Show the bundled scenarios."""
    from ..scenarios.catalog import bundled, describe

    rows = [
        {"name": name, "description": describe(path), "path": str(path)}
        for name, path in bundled().items()
    ]
    if as_json:
        return print_json({"scenarios": rows})
    return print_tables(
        Table("Bundled scenarios", [], [(r["name"], r["description"]) for r in rows])
    )


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from ..scenarios.schema import json_schema

    print(json.dumps(json_schema(), indent=1))
