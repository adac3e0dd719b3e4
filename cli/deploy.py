"""`zetanet compose` and `zetanet access`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..planner.support.errors import InputError
from ..planner.support.ownership import changing, require_empty
from . import options as opt
from .groups import with_groups
from .output import notify
from .plan_options import plan_from
from .progress import showing_progress

if TYPE_CHECKING:
    from ..deploy.outside import OutsideBroker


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
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    run_name: opt.RunName = "default",
    devices: opt.Devices = False,
    dry_run: opt.DryRun = False,
    watching: opt.Watching,
) -> None:
    """Write a folder in which `docker-compose up` runs the scenario, one container per node."""
    from ..agents.devices.bridging import device_notices, for_devices, require_broker
    from ..deploy.compose import PLAN_FOLDER, check_folder, write_deployment
    from ..deploy.local import check_hosted
    from ..experiments.run.running import choose_steps, steps_on_devices
    from ..experiments.sources import store_plan
    from ..experiments.watch.address import parse_address, published
    from ..planner.model.problem import slug

    page = parse_address(watching.wish)
    page = page and published(page)
    outside = _outside_broker(broker, login, run_name)
    planned = plan_from(source, planning, network)
    with showing_progress():
        plan, given = planned._plan, planned._network
        notices = planned._remarks if given.is_exact else planned.notices
    problem = plan.plant.problem
    check_hosted(len(plan.nodes), "Compose would need a container for each.")
    out = out or Path(f"{slug(problem.name)}-compose")
    is_changed = planning.radius or planning.tune or network != opt.Network()
    bundled = None if is_changed or Path(source).exists() else source
    bridging = []
    if devices or dry_run:
        require_broker(broker)
        for_devices(plan.plant, given)
        steps, bridging = steps_on_devices(problem, steps), ["--devices", *["--dry-run"] * dry_run]
        notices = [*notices, *device_notices(given, dry_run, inject)]
    chosen = choose_steps(problem, steps)
    options = [f"--steps={steps or chosen}", f"--seed={seed}", f"--timeout={timeout}", *bridging]
    if not inject:
        options.append("--no-inject")
    check_folder(out)
    with changing() as changes:
        if not bundled:
            store_plan(changes, plan, given, out / PLAN_FOLDER)
            # The setup container is another user.
            changes.let_others_read()
        write_deployment(changes, out, plan.plant, bundled, options, page and str(page), outside)
    notify(*notices)
    print(f"Wrote {out}. There, run `docker compose up --build` or `docker-compose up --build`.")
    if page:
        print(f"The live page will be at http://{page}/")


def _outside_broker(url: str | None, login: opt.Login, run_name: str) -> "OutsideBroker | None":
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import DEFAULT_RUN, check_run_name
    from ..deploy.outside import OutsideBroker

    if url is None:
        if login != opt.Login() or run_name != DEFAULT_RUN:
            raise InputError("A login and --run are for a broker of your own. Add --broker.")
        return None
    parse_broker(url, **vars(login))
    given = vars(login).items()
    files = {name.replace("_", "-"): path for name, path in given if isinstance(path, Path)}
    return OutsideBroker(url, check_run_name(run_name), files, login.alpn)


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
