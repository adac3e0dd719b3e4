"""`zetanet compose` and `zetanet access`."""

from pathlib import Path
from typing import Annotated

import typer

from ..planner.support.errors import InputError
from ..planner.support.ownership import changing, require_empty
from . import options as opt
from .output import notify
from .plan_options import ScenarioOptions
from .progress import showing_progress


def compose(
    scenario: ScenarioOptions,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.", show_default="NAME-compose"),
    ] = None,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    timeout: opt.Timeout = 30.0,
    inject: opt.Inject = True,
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    run_name: opt.RunName = "default",
    devices: opt.Devices = False,
    dry_run: opt.DryRun = False,
    live_page: opt.LivePage,
) -> None:
    """Write a folder in which `docker-compose up` runs the scenario, one container per node."""
    from ..api.running import describe_run
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import DEFAULT_RUN
    from ..deploy.compose import PLAN_FOLDER, STATE, Deployment, check_folder
    from ..deploy.local import check_hosted
    from ..deploy.outside import OutsideBroker
    from ..experiments.sources import store_plan
    from ..experiments.watch.address import parse_address, published
    from ..planner.model.problem import slug

    page = parse_address(live_page.where)
    page = page and published(page)
    if broker is None and (login != opt.Login() or run_name != DEFAULT_RUN):
        raise InputError("A login and --run are for a broker of your own. Add --broker.")
    address = None if broker is None else parse_broker(broker, **vars(login))
    planned = scenario.plan()
    with showing_progress():
        plan = planned._plan
        notices = planned._run_notices
    check_hosted(len(plan.nodes), "Compose would need a container for each.")
    spec = describe_run(
        plan.plant,
        planned._network,
        steps,
        seed,
        timeout,
        broker=address,
        run=run_name,
        inject=inject,
        devices=devices,
        dry_run=dry_run,
        state=STATE,
    )
    out = out or Path(f"{slug(planned.name)}-compose")
    planning = scenario.planning
    is_changed = planning.radius or planning.tune or scenario.network != opt.Network()
    bundled = None if is_changed or Path(scenario.source).exists() else scenario.source
    outside = OutsideBroker(broker, run_name, vars(login)) if broker else None
    check_folder(out)
    with changing() as changes:
        if not bundled:
            store_plan(changes, plan, planned._network, out / PLAN_FOLDER)
            # The setup container is another user.
            changes.let_others_read()
        deployment = Deployment(plan.plant, spec, inject, bundled, page and str(page), outside)
        deployment.write(changes, out)
    notify(*notices, *spec.notices)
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
