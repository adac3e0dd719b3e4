"""`zetanet verify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from . import options as opt
from .output import notify, print_json

VERDICTS = {True: "pass", False: "FAIL", None: "skip"}


def verify(
    source: opt.Source,
    realization: opt.RealizationChoice = None,
    schedules: Annotated[
        int | None,
        typer.Option(min=1, help="How many fault schedules to try.", show_default="up to 200"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first schedule.")] = 0,
    broker: opt.OptionalBroker = None,
    credentials: opt.Credentials = None,
    ca_file: opt.CaFile = None,
    as_json: opt.Json = False,
) -> None:
    """Check a scenario or a saved plan: deadlock, equivalence, optimality and information."""
    from ..broker.address import optional_broker
    from ..experiments.sources import open_plan
    from ..experiments.verification import default_schedules, run_checks

    address = optional_broker(broker, credentials, ca_file)
    plan, _ = open_plan(source, realization)
    notify(*plan.notices)
    seeds = range(seed, seed + (schedules or default_schedules(plan)))
    checks = []
    for check in run_checks(plan, seeds, address):
        checks.append(check)
        if not as_json:
            print(f"{VERDICTS[check.ok]}  {check.name:<24}{check.detail}", flush=True)
    ok = all(check.ok is not False for check in checks)
    if as_json:
        print_json({"ok": ok, "checks": [asdict(check) for check in checks]})
    raise typer.Exit(0 if ok else 1)
