"""Runs a plan, over MQTT or in the simulator, into a run folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...agents.devices.bridging import Bridging
from ...agents.plant.journal import Journal, tail_steps
from ...agents.plant.world import World
from ...agents.settings import FOREVER
from ...broker.machine import Outcome
from ...broker.mqtt.address import Broker
from ...deploy.background import deferred_interrupts, repeating
from ...deploy.local import DEFAULT_RESTARTS, LocalRun
from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import Plan, PlantPlan
from ...planner.support.errors import InputError, RunError
from .folder import RunFolder, Summary
from .lockstep import is_suited, run_lockstep
from .simulation import Simulation

DEFAULT_STEPS = 1000

Progress = Callable[[int], object]
"""Is told how much is done so far."""


def ignore_progress(done: int) -> None:
    pass


def steps_on_devices(problem: Problem, steps: Any) -> Any:
    """Devices are controlled until the run is stopped, unless steps or a horizon end it."""
    return "forever" if steps is None and not problem.horizon else steps


def choose_steps(problem: Problem, steps: int | str | None) -> int:
    if isinstance(steps, str):
        if problem.horizon:
            raise InputError("A run without an end needs `horizon: infinite`.")
        return FOREVER
    if steps is None:
        return problem.horizon or DEFAULT_STEPS
    if steps < 1:
        raise InputError(f"A run needs at least one step, not {steps}.")
    if problem.horizon is not None and steps > problem.horizon:
        raise InputError(
            f"The scenario's horizon is {problem.horizon} steps, so it has no gains for {steps}. "
            "Ask for fewer steps, or raise the horizon."
        )
    return steps


def execute(
    plan: Plan,
    folder: RunFolder,
    broker: Broker | None = None,
    restarts: int = DEFAULT_RESTARTS,
    progress: Progress = ignore_progress,
    noise: Iterator[Floats] | None = None,
    processes: int | None = None,
    may_skip_protocol: bool = True,
    world: World | None = None,
    state: Path | None = None,
    bridging: Bridging | None = None,
) -> Summary:
    """However the run ends, the folder keeps the trace so far. `noise` is for the simulator.

    A `world` takes the simulated plant's place, in this process. Its run has no true state.
    """
    settings = folder.record.settings
    if folder.record.transport == "sim":
        began = time.perf_counter()
        tail = tail_steps(plan.plant) if settings.is_endless else None
        is_fast = may_skip_protocol and not world and is_suited(plan)
        with (
            closing(Journal(folder.journal, tail)) as journal,
            deferred_interrupts(may_insist=world is not None) as interrupts,
        ):

            def is_interrupted(step: int) -> bool:
                progress(step)
                return bool(interrupts)

            if is_fast:
                outcome = run_lockstep(plan, settings, journal, is_interrupted, noise)
            else:
                simulation = Simulation(plan, settings, journal, noise=noise, world=world)
                outcome = _simulate(simulation, is_interrupted)
        if outcome.status == "interrupted" and settings.is_endless:
            outcome = Outcome("done")
        outcome = _with_failure(outcome, world)
        return folder.finish(outcome, time.perf_counter() - began, plan=plan, is_fast=is_fast)
    local = LocalRun(
        plan, settings, folder.journal, broker, restarts, processes, world, state, bridging
    )
    try:
        outcome = local.execute(on_poll=lambda: progress(folder.steps_so_far()))
    except RunError as error:
        outcome = Outcome("failed", str(error))
    return folder.finish(
        _with_failure(outcome, world), outcome.seconds, local.restarted.total(), plan
    )


def execute_plant(
    folder: RunFolder,
    broker: Broker,
    run: str,
    connect_wait: float,
    progress: Progress = ignore_progress,
    world: World | None = None,
    bridging: Bridging | None = None,
) -> Summary:
    """Only the plant, in this process, for agents that are started elsewhere."""
    from ...agents.process import serve_bridge, serve_plant

    arguments = folder.plant, folder.record.settings, broker, run, folder.journal
    try:
        with repeating(lambda: progress(folder.steps_so_far()), 0.2):
            if bridging:
                outcome = serve_bridge(*arguments, bridging, connect_wait)
            else:
                outcome = serve_plant(*arguments, connect_wait, world=world)
    except RunError as error:
        outcome = Outcome("failed", str(error))
    return folder.finish(_with_failure(outcome, world), outcome.seconds)


def _simulate(simulation: Simulation, is_interrupted: Callable[[int], bool]) -> Outcome:
    plant, network = simulation.start_all().plant, simulation.network
    while not (plant.outcome or is_interrupted(plant.step)):
        network.run(until=lambda step=plant.step: plant.outcome or plant.step > step)
    return plant.outcome or Outcome("interrupted", "The run was interrupted.")


def _with_failure(outcome: Outcome, world: World | None) -> Outcome:
    """A world may still fail after the last step."""
    if world and world.failure and outcome.status in ("done", "interrupted"):
        return replace(outcome, status="failed", message=world.failure)
    return outcome


def endless_notices(plan: PlantPlan, steps: int) -> list[str]:
    kept = f"at least its last {tail_steps(plan):,} steps"
    notice = f"The run goes on until Ctrl-C or SIGTERM, and keeps {kept}."
    return [notice] if steps == FOREVER else []
