"""`zetanet verify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from . import options as opt
from .groups import with_groups
from .output import notify, print_json
from .progress import showing_progress


@with_groups
def verify(
    source: opt.Source,
    *,
    planning: opt.Planning,
    schedules: Annotated[
        int | None,
        typer.Option(min=1, help="How many fault schedules to try.", show_default="up to 200"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first schedule.")] = 0,
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    as_json: opt.Json = False,
) -> None:
    """Check a scenario or a saved plan: deadlock, equivalence, optimality and information."""
    from ..api import plans as api

    with showing_progress():
        plan = api.plan(source, **vars(planning))
    notify(*plan.notices)
    with showing_progress():
        result = plan.verify(
            schedules=schedules,
            seed=seed,
            broker=broker,
            **vars(login),
            on_check=None if as_json else lambda check: print(check, flush=True),
        )
    if as_json:
        print_json({"ok": result.ok, **asdict(result)})
    raise typer.Exit(0 if result.ok else 1)
