"""`Plan.control`: the agents of a plan, with the user's functions in the plant's place."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.background import deferred_interrupts, start_thread
from ..agents.plant.calls import Calls
from ..agents.plant.functions import Functions, Rig, Simulator, as_vector
from ..agents.settings import Settings
from ..deploy.spec import RunSpec
from ..planner.model.manual import require_limits
from ..planner.model.problem import Problem
from ..planner.network.network import Network
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import Plan, PlantPlan
from ..planner.support.errors import InputError
from ..planner.support.progress import announce
from .processes import Process
from .results import Run
from .running import checked, launch


@dataclass(frozen=True)
class PlantFunctions:
    """The arguments of `Plan.control` that describe the plant."""

    read: Callable[[], Any] | None
    write: Callable[[Floats], object] | None
    step: Callable[[Floats], Any] | None
    y0: Any
    safe: Any
    applied: Callable[[], Any] | None = None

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
        if not (self.applied is None or callable(self.applied)):
            raise InputError("`applied` must be a function that returns the inputs in force.")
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
        if self.applied:
            require_limits(problem, range(problem.inputs), "`applied`")
        if standing is None:
            standing = problem.inputs_before if safe is None else safe
        if self.step:
            y0 = as_vector(problem, "output", self.y0, "y0 has")
            return Simulator(plan, settings, calls, standing, self.step, y0)
        assert self.read and self.write
        return Rig(plan, settings, calls, standing, self.read, self.write, safe)


def _safe_input(problem: Problem, given: Any) -> Floats:
    with suppress(TypeError, ValueError):
        safe = np.broadcast_to(np.array(given, float), problem.inputs).copy()
        if np.isfinite(safe).all():
            return safe
    raise InputError(f"safe must be one number or {problem.inputs}, not {given!r:.60}.")


def control(
    plan: Plan, spec: RunSpec, functions: PlantFunctions, name: str | None, state: Path, check: bool
) -> Run:
    """`name` is that of the physical process, which the folder `state` keeps between runs."""
    if name and spec.transport == "sim":
        raise InputError("The transport sim keeps no memory for a `process`. Drop one.")
    settings = replace(spec.settings, has_true_state=False)
    process = None
    if name:
        process = Process(name, state, plan.plant)
        settings = replace(settings, elapsed=process.elapsed)
        spec = replace(spec, memories=process.stem)
    calls = Calls(at_once=spec.transport == "sim")
    world = functions.world(plan.plant, settings, calls, process.standing if process else None)
    world.read_applied = functions.applied
    with process.following(world) if process else nullcontext():
        run = _drive(plan, replace(spec, settings=settings, world=world), world, calls)
    cause = None if isinstance(world.error, InputError) else world.error
    return checked(run, cause) if check else run


def _drive(plan: Plan, spec: RunSpec, world: Functions, calls: Calls) -> Run:
    """The run goes on beside this thread, which calls the user's functions."""
    result = Future[Run]()

    def work() -> None:
        try:
            try:
                run = launch(plan, spec)
            finally:
                world.end()
            result.set_result(run)
        except BaseException as error:
            result.set_exception(error)

    with deferred_interrupts(world.interrupt, may_insist=True):
        if spec.transport == "sim":
            work()
        else:
            start_thread(work)
        while True:
            # A further Ctrl-C is for a function that hangs. The run still has to end well.
            with suppress(KeyboardInterrupt):
                calls.serve(until=result)
                break
    if world.is_unsafe:
        announce("`write` failed for `safe`, so the actuators may still have their last input.")
    return result.result()
