"""`zetanet run`, and `zetanet agent` and `zetanet plant` for its single parts."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..planner.support.progress import report
from . import options as opt
from .groups import with_groups
from .output import notify
from .plan_options import plan_from
from .progress import showing_progress


@with_groups
def run(
    source: opt.Source,
    *,
    transport: opt.Transport = "mqtt",
    broker: opt.OptionalBroker = None,
    login: opt.Login,
    planning: opt.Planning,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    restarts: Annotated[
        int, typer.Option(min=0, help="How often a killed agent or broker is started again.")
    ] = 3,
    processes: Annotated[
        int | None,
        typer.Option(min=1, help="Share the nodes among so many.", show_default="one each"),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Simulate an earlier run, with its seed and its misses."),
    ] = None,
    network: opt.Network,
    inject: opt.Inject = True,
    bridge: opt.Bridge,
    watching: opt.Watching,
    as_json: opt.Json = False,
) -> None:
    """Plan a scenario and run it, with one process for each node."""
    from ..agents.devices.bridging import device_notices, for_devices, require_broker
    from ..experiments.run.running import choose_steps, endless_notices, steps_on_devices
    from .summary import conclude

    plan = plan_from(source, planning, network, replay)
    if bridge.is_wanted:
        require_broker(broker, transport, replay)
        given, steps = plan._network, steps_on_devices(plan._plant.problem, steps)
        plan = plan.with_network(on_late=for_devices(plan._plant, given).on_late)
        notify(*device_notices(given, bridge.dry_run, inject))
    with showing_progress():
        # In lockstep even a lost packet is waited for.
        notices = plan._remarks if plan._network.is_exact else plan.notices
    notify(*notices, *endless_notices(plan._plant, choose_steps(plan._plant.problem, steps)))
    with showing_progress():
        result = plan.run(
            steps,
            seed=seed,
            out=out or True,
            transport=transport,
            broker=broker,
            **vars(login),
            timeout=timeout,
            restarts=restarts,
            processes=processes,
            replay=replay,
            inject=inject,
            **vars(bridge),
            watch=watching.wish,
            check=False,
        )
    raise typer.Exit(conclude(result, as_json))


@with_groups
def plant(
    path: opt.PlanPath,
    *,
    broker: opt.BrokerUrl,
    login: opt.Login,
    steps: opt.RunSteps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    joining: opt.Joining,
    network: opt.Network,
    inject: opt.Inject = True,
    bridge: opt.Bridge,
    watching: opt.Watching,
    as_json: opt.Json = False,
) -> None:
    """Run only the plant of a saved plan. It sets the run's steps, seed and timing."""
    from ..agents.devices.bridging import device_notices, make_bridging, on_devices
    from ..agents.settings import Settings
    from ..api.request import Request
    from ..api.results import Run
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import check_run_name
    from ..experiments.run.folder import RunFolder
    from ..experiments.run.running import (
        choose_steps,
        endless_notices,
        execute_plant,
        steps_on_devices,
    )
    from ..experiments.sources import open_plant, own_problem
    from ..experiments.watch.address import parse_address
    from ..experiments.watch.watching import live_page
    from ..planner.network.deadlines import timing_notices
    from ..scenarios.loader import Scenario
    from .summary import conclude

    address, run_name = parse_broker(broker, **vars(login)), check_run_name(joining.run)
    plan, stored = open_plant(path)
    problem = plan.problem
    request = Request(Scenario(own_problem(plan), stored)).with_network(**vars(network))
    links = request.network if inject else replace(request.network, links=())
    steps = steps_on_devices(problem, steps) if bridge.is_wanted else steps
    settings = Settings(choose_steps(problem, steps), seed, links, timeout, joining.wait)
    bridging = None
    if bridge.is_wanted:
        bridging = make_bridging(plan, bridge.state, run_name, bridge.dry_run, resumes=True)
        settings = on_devices(plan, settings, bridging)
        notify(*device_notices(links, bridge.dry_run))
    notify(*request.notices, *timing_notices(plan, links), *endless_notices(plan, settings.steps))
    with live_page(parse_address(watching.wish)) as show, showing_progress():
        folder = show(RunFolder.create(out, plan, settings, "mqtt"))
        execute_plant(
            folder,
            address,
            run_name,
            joining.connect_wait,
            partial(report, "running", total=None if settings.is_endless else settings.steps),
            bridging=bridging,
        )
    raise typer.Exit(conclude(Run(folder), as_json))


@with_groups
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
    joining: opt.Joining,
) -> None:
    """Run only some agents of a saved plan. Start them again after a crash, and they resume."""
    from ..agents.threads import use_one_thread

    use_one_thread()

    from ..agents.process import serve_agents
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import check_run_name
    from ..planner.plan.records import NodePlan
    from ..planner.plan.storage import find_node_files, load_part
    from ..planner.support.errors import RunError

    address, run_name = parse_broker(broker, **vars(login)), check_run_name(joining.run)
    plans = [load_part(NodePlan, file) for file in find_node_files(path, node or ())]
    names = ", ".join(plan.name for plan in plans)
    if others := set(node or ()) - {plan.name for plan in plans}:
        raise typer.BadParameter(f"{path} is the part of {names}, not of {others.pop()}.")
    outcome = serve_agents(
        plans, address, run_name, state, joining.wait, joining.connect_wait, stays=stay
    )
    if outcome.status != "done" and not (stay and outcome.status == "interrupted"):
        raise RunError(outcome.message)
    print(f"{names}: done")
