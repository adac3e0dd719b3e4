"""`zetanet run`, and `zetanet agent` and `zetanet plant` for its single parts."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as opt
from .output import notify, progress_bar


def run(
    source: opt.Source,
    transport: opt.Transport = "mqtt",
    broker: opt.OptionalBroker = None,
    credentials: opt.Credentials = None,
    ca_file: opt.CaFile = None,
    realization: opt.RealizationChoice = None,
    steps: opt.Steps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    restarts: Annotated[
        int, typer.Option(min=0, help="How often a killed agent or broker is started again.")
    ] = 3,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Simulate an earlier run, with its seed and its misses."),
    ] = None,
    period: opt.Period = None,
    latency: opt.Latency = None,
    jitter: opt.Jitter = None,
    loss: opt.Loss = None,
    on_late: opt.OnLate = None,
    links: opt.Links = None,
    as_json: opt.Json = False,
) -> None:
    """Plan a scenario and run it, with one process for each node."""
    from ..api import plans as api
    from .summary import conclude

    plan = api.plan(source, realization=realization).with_network(
        period=period, latency=latency, jitter=jitter, loss=loss, on_late=on_late, links=links
    )
    notify(*plan.notices)
    with progress_bar("running") as progress:
        result = plan.run(
            steps,
            seed=seed,
            out=out or True,
            transport=transport,
            broker=broker,
            credentials=credentials,
            ca_file=ca_file,
            timeout=timeout,
            restarts=restarts,
            replay=replay,
            check=False,
            progress=progress,
        )
    raise typer.Exit(conclude(result, as_json))


def plant(
    path: opt.PlanPath,
    broker: opt.BrokerUrl,
    credentials: opt.Credentials = None,
    ca_file: opt.CaFile = None,
    run_name: opt.RunName = "default",
    steps: opt.Steps = None,
    seed: opt.Seed = 0,
    out: opt.RunOut = None,
    timeout: opt.Timeout = 30.0,
    wait: opt.Wait = 120.0,
    connect_wait: opt.ConnectWait = 3.0,
    period: opt.Period = None,
    latency: opt.Latency = None,
    jitter: opt.Jitter = None,
    loss: opt.Loss = None,
    on_late: opt.OnLate = None,
    links: opt.Links = None,
    as_json: opt.Json = False,
) -> None:
    """Run only the plant of a saved plan. It sets the run's steps, seed and timing."""
    from ..agents.settings import Settings
    from ..api.options import adjusted
    from ..api.results import Run
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import check_run_name
    from ..experiments.run.folder import RunFolder
    from ..experiments.run.running import choose_steps, execute_plant
    from ..experiments.sources import open_plant
    from .summary import conclude

    address, run_name = parse_broker(broker, credentials, ca_file), check_run_name(run_name)
    plan, network = open_plant(path)
    problem = plan.problem
    network = adjusted(network, problem, period, latency, jitter, loss, on_late, links)
    settings = Settings(choose_steps(problem, steps), seed, network, timeout, wait)
    folder = RunFolder.create(out, plan, settings, "mqtt")
    with progress_bar("running") as bar:
        execute_plant(folder, address, run_name, connect_wait, lambda n: bar(n, settings.steps))
    raise typer.Exit(conclude(Run(folder), as_json))


def agent(
    path: opt.PlanPath,
    broker: opt.BrokerUrl,
    credentials: opt.Credentials = None,
    ca_file: opt.CaFile = None,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which agent, if PLAN holds several.")
    ] = None,
    run_name: opt.RunName = "default",
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the agent keeps what it resumes from.")
    ] = Path(".zetanet-state"),
    wait: opt.Wait = 120.0,
    connect_wait: opt.ConnectWait = 3.0,
) -> None:
    """Run only one agent of a saved plan. Start it again after a crash, and it resumes."""
    from ..agents.threads import use_one_thread

    use_one_thread()

    from ..agents.process import serve_agent
    from ..broker.mqtt.address import parse_broker
    from ..broker.mqtt.topics import check_run_name
    from ..planner.errors import RunError
    from ..planner.plan import NodePlan
    from ..planner.storage import find_node_file, load_part

    address, run_name = parse_broker(broker, credentials, ca_file), check_run_name(run_name)
    plan = load_part(NodePlan, find_node_file(path, node))
    if node not in (None, plan.name):
        raise typer.BadParameter(f"{path} is the part of {plan.name}, not of {node}.")
    outcome = serve_agent(plan, address, run_name, state, wait, connect_wait)
    if outcome.status != "done":
        raise RunError(outcome.message)
    print(f"{plan.name}: done")
