"""`describe_run` turns a user's arguments into a `RunSpec`, and `launch` runs one.

Every command and call that runs a plan goes through these two.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..agents.devices.preparation import (
    DEFAULT_STATE,
    bridge_settings,
    device_notices,
    for_devices,
    longest_silence,
)
from ..agents.settings import DEFAULT_TIMEOUT, FOREVER, Settings
from ..broker.mqtt.address import Broker
from ..broker.mqtt.topics import DEFAULT_RUN, check_run_name
from ..deploy.local import check_hosted
from ..deploy.spec import DEFAULT_RESTARTS, RunSpec, Transport
from ..experiments.plan_on_network import PlanOnNetwork
from ..experiments.run.folder import RunFolder
from ..experiments.run.running import start
from ..experiments.run.space import check_fits_in_memory, kept_steps
from ..experiments.watch.address import parse_address
from ..experiments.watch.watching import live_page
from ..planner.model.problem import Problem
from ..planner.network.network import Network
from ..planner.plan.records import Plan, PlantPlan
from ..planner.support.errors import InputError, RunError, ZetanetError
from ..planner.support.listing import counted
from ..planner.support.progress import report
from ..scenarios.units import parse_period
from .options import Place, Quantity, given_noise, one_of, optional_count, parsed, whole
from .results import Run

DEFAULT_STEPS = 1000

Progress = Callable[[int, int], object]
"""Is told how much is done, and how much there is."""


def check_transport(transport: Transport, broker: object, dask: str | None = None) -> None:
    if one_of("transport", transport, "mqtt", "sim") == "sim" and broker:
        raise InputError("The simulator uses no broker. Leave out the broker or the transport.")
    if transport == "mqtt" and dask:
        raise InputError("A broker goes with the transport mqtt, and Dask with sim. Drop one.")


def choose_steps(problem: Problem, steps: Any) -> int:
    """By default the horizon, or `DEFAULT_STEPS`."""
    if steps is None:
        return problem.horizon or DEFAULT_STEPS
    steps = whole("steps", steps, 1)
    if problem.horizon and steps > problem.horizon:
        raise InputError(
            f"The scenario's horizon is {counted(problem.horizon, 'step')}, so it has no gains "
            f"for {steps}. "
            "Ask for fewer steps, or raise the horizon."
        )
    return steps


def describe_run(
    plan: PlantPlan,
    network: Network,
    steps: Any,
    seed: int,
    timeout: Quantity = DEFAULT_TIMEOUT,
    *,
    transport: Transport = "mqtt",
    broker: Broker | None = None,
    run: str | None = None,
    wait: float | None = None,
    restarts: int = DEFAULT_RESTARTS,
    processes: int | None = None,
    replay: Place | None = None,
    w: Any = "random",
    inject: bool = True,
    devices: bool = False,
    dry_run: bool = False,
    state: Place = DEFAULT_STATE,
    if_too_many: str = "Add --processes N, or use --transport sim.",
    **others: Any,
) -> RunSpec:
    """Check the arguments of `Plan.run`, before anything is written or started.

    `wait` bounds the start, and `w` is as in `Plan.simulate`. The `others` are fields of the
    result that need no check.
    """
    problem, agents, on_devices = plan.problem, len(plan.agents), devices or dry_run
    if on_devices and (transport != "mqtt" or replay):
        simulated = "--replay" if replay else "--transport sim"
        raise InputError(f"--devices are real, and {simulated} simulates. Drop one of the two.")
    if on_devices and not broker:
        raise InputError(
            "--devices needs --broker, with the address of the broker that the devices use. They "
            "could not find one that zetanet starts, nor log in to it."
        )
    check_transport(transport, broker)
    noise = None
    if not (isinstance(w, str) and w == "random"):
        noise, steps = given_noise(problem, w, steps)
    if steps == "forever" and problem.horizon:
        raise InputError("A run without an end needs `horizon: infinite`.")
    # Devices are controlled until the run is stopped, unless steps or a horizon end it.
    is_endless = steps == "forever" or (on_devices and steps is None and not problem.horizon)
    bound = parsed("timeout", timeout, parse_period) or DEFAULT_TIMEOUT
    settings = Settings(
        FOREVER if is_endless else choose_steps(problem, steps),
        whole("seed", seed, 0),
        network if inject else replace(network, links=()),
        bound,
        wait or max(bound, DEFAULT_TIMEOUT) + agents,
        is_noise_given=noise is not None,
    )
    spec = RunSpec(
        settings,
        "sim" if replay else transport,
        broker,
        None if run is None else check_run_name(run),
        restarts=whole("restarts", restarts, 0),
        processes=optional_count("processes", processes),
        noise=noise,
        **others,
    )
    if spec.transport == "mqtt" and not run:
        check_hosted(min(spec.processes or agents, agents), if_too_many)
    return _on_devices(plan, spec, Path(state), bool(dry_run)) if on_devices else spec


def _on_devices(plan: PlantPlan, spec: RunSpec, state: Path, is_dry: bool) -> RunSpec:
    """Agents that run elsewhere outlive the plant, so with them the bridge resumes."""
    given = spec.settings
    network = for_devices(plan, given.network)
    bridge = bridge_settings(plan, state, spec.run or DEFAULT_RUN, is_dry, resumes=bool(spec.run))
    settings = replace(
        given,
        network=network,
        wait=given.wait + longest_silence(network),
        has_true_state=False,
        elapsed=bridge.elapsed,
    )
    notices = device_notices(given.network, is_dry)
    return replace(spec, settings=settings, bridge=bridge, notices=tuple(notices))


def launch(
    plan: Plan | PlantPlan,
    spec: RunSpec,
    on_network: PlanOnNetwork | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run it into a folder, which is a temporary one unless the result is to be saved.

    The plant's part is enough where the agents run elsewhere. `on_network` is the plan on the
    network whose misses the run meets.
    """
    whole_plan, plant = (plan, plan.plant) if isinstance(plan, Plan) else (None, plan)
    page = parse_address(spec.watch)
    settings = spec.settings
    if not spec.out:
        check_fits_in_memory(plant, kept_steps(plant, settings))
    with destination(spec.out) as path, live_page(page) as show:
        folder = show(RunFolder.create(path, plant, settings, spec.transport))
        start(whole_plan, spec, folder, counting("running", settings.steps, progress))
        if on_network:
            _add_network_cost(folder, on_network)
        return Run(folder, is_saved=bool(spec.out))


def checked(run: Run, cause: BaseException | None = None) -> Run:
    """Raises for a run that failed or was interrupted."""
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if run.status == "failed":
        error = RunError(run.message)
        error.run = run
        raise error from cause
    return run


def _add_network_cost(folder: RunFolder, on_network: PlanOnNetwork) -> None:
    """Once the trace is safe. A run stands whether or not its network can be priced."""
    has_ended = folder.summary().status in ("done", "diverged")
    if has_ended and not on_network.network.is_exact and on_network.misses_packets:
        with suppress(ZetanetError):
            folder.add_network_cost(on_network.price)


@contextmanager
def destination(out: Place | bool | None) -> Iterator[Path | None]:
    """None stands for the default folder."""
    if out:
        yield None if out is True else Path(out)
        return
    with tempfile.TemporaryDirectory(prefix="zetanet-") as scratch:
        yield Path(scratch, "result")


def counting(work: str, total: int, progress: Progress | None) -> Callable[[int], object]:
    if progress:
        return lambda done: progress(done, total)
    return lambda done: report(work, done, None if total == FOREVER else total)
