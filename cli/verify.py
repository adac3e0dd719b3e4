"""`zetanet verify`."""

from typing import Annotated

import typer

from . import options as opt
from .output import notify, print_json
from .plan_options import ScenarioOptions
from .progress import showing_progress


def verify(
    scenario: ScenarioOptions,
    *,
    schedules: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="How many fault schedules to try.", show_default="up to 200"
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The seed of the first schedule.")
    ] = 0,
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    as_json: opt.Json = False,
) -> None:
    """Check a scenario or a saved plan: deadlock, equivalence, optimality and information."""
    plan = scenario.plan()
    notify(*plan._remarks)
    if plan._on_network.misses_packets:
        notify("These checks hold on perfect links. `zetanet plan` prices the network's misses.")
    with showing_progress():
        result = plan.verify(
            schedules=schedules,
            seed=seed,
            broker=broker,
            **vars(login),
            on_check=None if as_json else lambda check: print(check, flush=True),
        )
    if as_json:
        print_json(result._as_plain())
    raise typer.Exit(0 if result.ok else 1)
