"""`Plan.control`: the agents of a plan, with the user's functions in the plant's place."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.plant.calls import Calls
from ..agents.plant.functions import Functions, Rig, Simulator, as_measurement
from ..agents.settings import Settings
from ..broker.mqtt.address import Broker
from ..broker.mqtt.connection import CONNECT_WAIT
from ..broker.mqtt.topics import check_run_name
from ..deploy.background import deferred_interrupts
from ..deploy.local import check_hosted
from ..experiments.run.folder import Transport
from ..experiments.watch.address import Address
from ..planner.model.problem import Problem
from ..planner.network.network import Network
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import Plan, PlantPlan
from ..planner.support.errors import InputError, RunError
from ..planner.support.progress import announce
from .options import Place, whole
from .processes import Process
from .results import Run
from .running import execute_into


@dataclass(frozen=True)
class Hookup:
    """The arguments of `Plan.control` that describe the plant."""

    read: Callable[[], Any] | None
    write: Callable[[Floats], object] | None
    step: Callable[[Floats], Any] | None
    y0: Any
    safe: Any

    def __post_init__(self) -> None:
        is_rig = callable(self.read) and callable(self.write) and self.step is None
        is_simulator = callable(self.step) and self.read is None and self.write is None
        if not (is_rig or is_simulator):
            raise InputError(
                "control takes the functions `read` and `write` of a rig, or else the function "
                "`step` of a simulator. Give the functions themselves, not their results."
            )
        if is_simulator == (self.y0 is None):
            raise InputError("`y0` is the first measurement of a `step`. Give both, or neither.")
        if is_simulator and self.safe is not None:
            raise InputError("A simulator has no actuators to leave at `safe`. Leave it out.")

    def network(self, problem: Problem, network: Network, is_virtual: bool) -> Network:
        """A rig goes by the clock and does not wait. In lockstep, only a reading can be missed."""
        period = network.period or (None if self.step else problem.sampling_period)
        if period and is_virtual and not self.step:
            raise InputError(
                "The transport sim runs in virtual time, so it cannot keep the period for `read` "
                "and `write`. Leave it out, or give a simulator's `step`."
            )
        may_wait = network.on_late != "wait" or (self.step and period)
        on_late = network.on_late if may_wait else "hold"
        return replace(network, period=period, on_late=on_late, devices=None)

    def world(
        self, plan: PlantPlan, settings: Settings, calls: Calls, standing: Floats | None
    ) -> Functions:
        problem = plan.problem
        safe = None if self.safe is None else _safe_input(problem, self.safe)
        if standing is None:
            standing = np.zeros(problem.inputs) if safe is None else safe
        if self.step:
            y0 = as_measurement(problem, self.y0, "y0 has")
            return Simulator(plan, settings, calls, standing, self.step, y0)
        assert self.read and self.write
        return Rig(plan, settings, calls, standing, self.read, self.write, safe)


def _safe_input(problem: Problem, given: Any) -> Floats:
    with suppress(TypeError, ValueError):
        safe = np.broadcast_to(np.array(given, float), problem.inputs).copy()
        if np.isfinite(safe).all():
            return safe
    raise InputError(f"safe must be one number or {problem.inputs}, not {given!r:.60}.")


@dataclass(frozen=True)
class Agents:
    """The arguments of `Plan.control` that say where the agents are."""

    transport: Transport
    broker: Broker | None
    run: str | None
    processes: int | None
    process: str | None
    state: Path

    def __post_init__(self) -> None:
        if self.run is not None and self.broker is None:
            raise InputError("`run` names agents that run elsewhere. Give their broker too.")
        if self.process and self.transport == "sim":
            raise InputError("The transport sim keeps no memory for a `process`. Drop one.")

    def options(self, count: int, memories: Path | None) -> dict[str, Any]:
        """For `execute_into`."""
        if self.run is not None:
            joins = check_run_name(self.run)
            return {"joins": joins, "broker": self.broker, "connect_wait": CONNECT_WAIT}
        processes = None if self.processes is None else whole("processes", self.processes, 1)
        if self.transport == "mqtt":
            check_hosted(min(processes or count, count), "Give `processes`.")
        return {"broker": self.broker, "processes": processes, "state": memories}


def control(
    plan: Plan,
    settings: Settings,
    hookup: Hookup,
    agents: Agents,
    out: Place | bool | None,
    watch: Address | None,
    check: bool,
) -> Run:
    process = Process(agents.process, agents.state, plan.plant) if agents.process else None
    options = agents.options(len(plan.nodes), process.stem if process else None)
    settings = replace(settings, has_true_state=False, elapsed=process.elapsed if process else 0)
    is_virtual = agents.transport == "sim"
    calls = Calls(at_once=is_virtual)
    world = hookup.world(plan.plant, settings, calls, process.standing if process else None)

    def execute() -> Run:
        return execute_into(
            out, plan, settings, agents.transport, False, watch=watch, world=world, **options
        )

    with process.following(world) if process else nullcontext():
        run = _drive(world, calls, execute, is_virtual)
    return _checked(run, world) if check else run


def _drive(world: Functions, calls: Calls, execute: Callable[[], Run], is_virtual: bool) -> Run:
    """`execute` runs beside this thread, which calls the user's functions."""
    result = Future[Run]()

    def work() -> None:
        try:
            try:
                run = execute()
            finally:
                world.end()
            result.set_result(run)
        except BaseException as error:
            result.set_exception(error)

    with deferred_interrupts(world.interrupt, may_insist=True):
        if is_virtual:
            work()
        else:
            threading.Thread(target=copy_context().run, args=[work], daemon=True).start()
        while True:
            # A further Ctrl-C is for a function that hangs. The run still has to end well.
            with suppress(KeyboardInterrupt):
                calls.serve(until=result)
                break
    if world.is_unsafe:
        announce("`write` failed for `safe`, so the actuators may still have their last input.")
    return result.result()


def _checked(run: Run, world: Functions) -> Run:
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if run.status == "failed":
        error = RunError(run.message)
        error.run = run
        raise error from (None if isinstance(world.error, InputError) else world.error)
    return run
