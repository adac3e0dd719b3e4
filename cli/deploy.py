"""`zetanet compose` and `zetanet access`."""

from pathlib import Path
from typing import Annotated

import typer

from ..planner.support.ownership import changing, require_empty
from . import options as opt
from .groups import with_groups
from .output import notify
from .planning import plan_from
from .progress import showing_progress


@with_groups
def compose(
    source: opt.Source,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.", show_default="NAME-compose"),
    ] = None,
    planning: opt.Planning,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    timeout: opt.Timeout = 30.0,
    network: opt.Network,
    inject: opt.Inject = True,
    watching: opt.Watching,
) -> None:
    """Write a folder in which `docker-compose up` runs the scenario, one container per node."""
    from ..deploy.compose import PLAN_FOLDER, check_folder, write_deployment
    from ..deploy.local import check_hosted
    from ..experiments.run.running import choose_steps
    from ..experiments.sources import store_plan
    from ..experiments.watch.address import parse_address, published
    from ..planner.model.problem import slug

    page = parse_address(watching.wish)
    page = page and published(page)
    planned = plan_from(source, planning, network)
    with showing_progress():
        plan, given = planned._plan, planned._network
        notices = planned._remarks if given.is_exact else planned.notices
    problem = plan.plant.problem
    check_hosted(len(plan.nodes), "Compose would need a container for each.")
    out = out or Path(f"{slug(problem.name)}-compose")
    is_changed = planning.radius or planning.tune or network != opt.Network()
    bundled = None if is_changed or Path(source).exists() else source
    chosen = choose_steps(problem, steps)
    options = [f"--steps={steps or chosen}", f"--seed={seed}", f"--timeout={timeout}"]
    if not inject:
        options.append("--no-inject")
    check_folder(out)
    with changing() as changes:
        if not bundled:
            store_plan(changes, plan, given, out / PLAN_FOLDER)
            # The setup container is another user.
            changes.let_others_read()
        write_deployment(changes, out, plan.plant, bundled, options, page and str(page))
    notify(*notices)
    print(f"Wrote {out}. There, run `docker compose up --build` or `docker-compose up --build`.")
    if page:
        print(f"The live page will be at http://{page}/")


def access(
    path: opt.PlanPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the files.")],
    run_name: opt.RunName = "default",
) -> None:
    """Write a login for each part of a saved plan, and the rules for your own Mosquitto."""
    from ..broker.mqtt.mosquitto import grant_access, part_name, write_private
    from ..broker.mqtt.topics import check_run_name
    from ..experiments.sources import open_plant

    (plan, network), run_name = open_plant(path), check_run_name(run_name)
    require_empty(out, "place for new logins")
    with changing() as changes:
        for part, login in grant_access(changes, plan, run_name, out, network.devices).items():
            write_private(changes, out / f"{part_name(part)}.credentials", login + "\n")
    print(f"Wrote {out}: `acl` and `passwords` for the broker, and each part's --credentials.")
