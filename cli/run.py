"""`zetanet run`, and `zetanet agent` and `zetanet plant` for its single parts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from . import options as opt
from .output import notify, print_json
from .plan_options import ScenarioOptions
from .progress import showing_progress

if TYPE_CHECKING:
    from ..api.results import Run

EXIT_STATUS = {"done": 0, "diverged": 1, "failed": 1, "interrupted": 130}


def run(
    scenario: ScenarioOptions,
    *,
    transport: opt.Transport = "mqtt",
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    restarts: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="How often a killed agent or broker is started again."
        ),
    ] = 3,
    processes: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Share the nodes among so many.", show_default="one each"
        ),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Simulate an earlier run, with its seed and its misses."),
    ] = None,
    noise: Annotated[
        bool, typer.Option(help="With none, the simulator shows a manoeuvre by itself.")
    ] = True,
    plant: opt.Plant = None,
    inject: opt.Inject = True,
    bridge: opt.Bridge,
    live_page: opt.LivePage,
    as_json: opt.Json = False,
) -> None:
    """Plan a scenario and run it, with one process for each node."""
    from ..agents.plant.journal import endless_notices
    from ..api.options import find_broker
    from ..api.running import describe_run

    if not noise and (broker or replay or bridge.devices):
        raise typer.BadParameter(
            "--no-noise simulates. Leave out --broker, --replay and --devices."
        )
    plan = scenario.plan(replay)._on(plant, bridge.devices or bridge.dry_run)
    spec = describe_run(
        plan._plant,
        plan._network,
        steps,
        seed,
        timeout,
        transport=transport if noise else "sim",
        broker=find_broker(broker, vars(login)),
        restarts=restarts,
        processes=processes,
        replay=replay,
        w="random" if noise else None,
        inject=inject,
        **vars(bridge),
        out=out or True,
        watch=live_page.where,
    )
    if spec.bridge:
        plan = plan.with_network(on_late=spec.settings.network.on_late)
    with showing_progress():
        notices = plan._run_notices
    notify(*spec.notices, *notices, *endless_notices(plan._plant, spec.settings))
    with showing_progress():
        result = plan._launch(spec, replay)
    _conclude(result, as_json)


def plant(
    path: opt.PlanPath,
    *,
    broker: opt.BrokerUrl,
    login: opt.Login,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    startup: opt.Startup,
    network: opt.Network,
    inject: opt.Inject = True,
    bridge: opt.Bridge,
    live_page: opt.LivePage,
    as_json: opt.Json = False,
) -> None:
    """Run only the plant of a saved plan. It sets the run's steps, seed and timing."""
    from ..agents.plant.journal import endless_notices
    from ..api.request import Request
    from ..api.running import describe_run, launch
    from ..broker.mqtt.address import parse_broker
    from ..experiments.sources import open_plant, own_problem
    from ..planner.network.deadlines import timing_notices
    from ..scenarios.loader import Scenario

    address = parse_broker(broker, **vars(login))
    plan, stored = open_plant(path)
    request = Request(Scenario(own_problem(plan), stored)).with_network(**vars(network))
    spec = describe_run(
        plan,
        request.network,
        steps,
        seed,
        timeout,
        broker=address,
        **vars(startup),
        inject=inject,
        **vars(bridge),
        out=out or True,
        watch=live_page.where,
    )
    timing = timing_notices(plan, spec.settings.network)
    notify(*spec.notices, *request.notices, *timing, *endless_notices(plan, spec.settings))
    with showing_progress():
        result = launch(plan, spec)
    _conclude(result, as_json)


def _conclude(run: "Run", as_json: bool) -> NoReturn:
    """Print the summary, and exit with the status that goes with it."""
    if as_json:
        print_json(run.summary())
    elif run.folder:
        print(run, flush=True)
    if run.status != "done":
        print(f"{run.status}: {run.message}", file=sys.stderr)
    raise typer.Exit(EXIT_STATUS[run.status])


def agent(
    path: opt.PlanPath,
    *,
    broker: opt.BrokerUrl,
    login: opt.Login,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Which agent of PLAN. Repeat it to host several."),
    ] = None,
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the agent keeps what it resumes from.")
    ] = Path(".zetanet-state"),
    stay: Annotated[
        bool, typer.Option("--stay", help="Serve one plant after another, until stopped.")
    ] = False,
    startup: opt.Startup,
) -> None:
    """Run only some agents of a saved plan. Start them again after a crash, and they resume."""
    from ..agents.threads import use_one_thread

    use_one_thread()

    from ..agents.job import Job
    from ..agents.process import serve_agents
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import check_run_name
    from ..planner.plan.records import NodePlan
    from ..planner.plan.storage import find_node_files, load_part
    from ..planner.support.errors import RunError

    address = parse_broker(broker, **vars(login))
    run_name = check_run_name(startup.run)
    plans = [load_part(NodePlan, file) for file in find_node_files(path, node or ())]
    names = ", ".join(plan.name for plan in plans)
    if others := set(node or ()) - {plan.name for plan in plans}:
        raise typer.BadParameter(f"{path} is the part of {names}, not of {others.pop()}.")
    job = Job(address, run_name, str(state), startup.connect_wait, wait=startup.wait, stays=stay)
    outcome = serve_agents(plans, job)
    if outcome.status != "done" and not (stay and outcome.status == "interrupted"):
        raise RunError(outcome.message)
    print(f"{names}: done")
