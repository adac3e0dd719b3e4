"""`zetanet compose` and `zetanet access`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as opt
from .output import notify


def compose(
    source: opt.Source,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.", show_default="NAME-compose"),
    ] = None,
    realization: opt.RealizationChoice = None,
    steps: opt.Steps = None,
    seed: opt.Seed = 0,
    timeout: opt.Timeout = 30.0,
    period: opt.Period = None,
    latency: opt.Latency = None,
    jitter: opt.Jitter = None,
    loss: opt.Loss = None,
    on_late: opt.OnLate = None,
    links: opt.Links = None,
) -> None:
    """Write a folder in which `docker-compose up` runs the scenario, one container per node."""
    from ..api.options import adjusted
    from ..deploy.compose import PLAN_FOLDER, write_deployment
    from ..experiments.run.running import choose_steps
    from ..experiments.sources import open_plan, store_plan
    from ..planner.model.problem import slug

    plan, network = open_plan(source, realization)
    problem = plan.plant.problem
    given = adjusted(network, problem, period, latency, jitter, loss, on_late, links)
    out = out or Path(f"{slug(problem.name)}-compose")
    bundled = source if given == network and not Path(source).exists() else None
    options = [f"--steps={choose_steps(problem, steps)}", f"--seed={seed}", f"--timeout={timeout}"]
    write_deployment(out, plan.plant, bundled, options)
    if not bundled:
        store_plan(plan, given, out / PLAN_FOLDER)
        # The setup container is another user.
        for path in (out / PLAN_FOLDER, *(out / PLAN_FOLDER).iterdir()):
            path.chmod(0o755 if path.is_dir() else 0o644)
    notify(*plan.notices)
    print(f"Wrote {out}. Run `docker-compose up --build` there.")


def access(
    path: opt.PlanPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the files.")],
    run_name: opt.RunName = "default",
) -> None:
    """Write a login for each part of a saved plan, and the rules for your own Mosquitto."""
    from ..broker.mqtt.mosquitto import grant_access, write_private
    from ..broker.mqtt.topics import check_run_name
    from ..experiments.sources import open_plant
    from ..planner.errors import InputError
    from ..planner.plan import PLANT

    (plan, _), run_name = open_plant(path), check_run_name(run_name)
    if out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out} is not empty, and may hold logins in use. Choose a new folder.")
    out.mkdir(parents=True, exist_ok=True)
    for part, login in grant_access(plan, run_name, out).items():
        name = "plant" if part == PLANT else f"node-{part}"
        write_private(out / f"{name}.credentials", login + "\n")
    print(f"Wrote {out}: `acl` and `passwords` for the broker, and each part's --credentials.")
