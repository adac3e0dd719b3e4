"""Runs a plan into a folder, which is a temporary one unless the result is to be saved."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..agents.settings import DEFAULT_TIMEOUT, FOREVER, Settings
from ..experiments.plan_on_network import PlanOnNetwork
from ..experiments.run.folder import RunFolder, Transport
from ..experiments.run.running import execute, execute_plant
from ..experiments.run.space import check_fits_in_memory, kept_steps
from ..experiments.watch.address import Address
from ..experiments.watch.watching import live_page
from ..planner.network.network import Network
from ..planner.plan.records import Plan, PlantPlan
from ..planner.support.errors import InputError, RunError, ZetanetError
from ..planner.support.progress import report
from ..scenarios.units import parse_period
from .options import Place, Quantity, one_of, parsed, whole
from .results import Run

Progress = Callable[[int, int], object]
"""Is told how much is done, and how much there is."""


def check_transport(transport: Transport, broker: str | None, dask: str | None = None) -> None:
    if one_of("transport", transport, "mqtt", "sim") == "sim" and broker:
        raise InputError("The simulator uses no broker. Leave out the broker or the transport.")
    if transport == "mqtt" and dask:
        raise InputError("A broker goes with the transport mqtt, and Dask with sim. Drop one.")


def run_settings(
    plan: PlantPlan, network: Network, steps: int, seed: int, timeout: Quantity
) -> Settings:
    bound = parsed("timeout", timeout, parse_period) or DEFAULT_TIMEOUT
    wait = max(bound, DEFAULT_TIMEOUT) + len(plan.agents)
    return Settings(steps, whole("seed", seed, 0), network, bound, wait)


def execute_into(
    out: Place | bool | None,
    plan: Plan,
    settings: Settings,
    transport: Transport,
    check: bool = True,
    progress: Progress | None = None,
    on_network: PlanOnNetwork | None = None,
    watch: Address | None = None,
    joins: str | None = None,
    **options: Any,
) -> Run:
    """The `on_network` is that of the plan on the network whose misses the run meets.

    Where it `joins` the agents of that run name, only the plant is started.
    """
    if not out:
        check_fits_in_memory(plan.plant, kept_steps(plan.plant, settings))
    with destination(out) as path, live_page(watch) as show:
        folder = show(RunFolder.create(path, plan.plant, settings, transport))
        count = counting("running", settings.steps, progress)
        if joins:
            execute_plant(folder, run=joins, progress=count, **options)
        else:
            execute(plan, folder, progress=count, **options)
        if on_network:
            _add_network_cost(folder, on_network)
        run = Run(folder, is_saved=bool(out))
    if check and run.status == "interrupted":
        raise KeyboardInterrupt
    if check and run.status == "failed":
        raise RunError(run.message)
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
