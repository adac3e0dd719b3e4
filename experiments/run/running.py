"""Runs a plan, over MQTT or in the simulator, into a run folder."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...agents.background import deferred_interrupts, repeating
from ...agents.job import Job
from ...agents.plant.journal import open_journal
from ...broker.machine import Outcome
from ...deploy.local import LocalRun
from ...deploy.spec import RunSpec
from ...planner.plan.records import Plan
from ...planner.support.errors import RunError
from .folder import RunFolder, Summary
from .lockstep import is_suited, run_lockstep
from .simulation import Simulation

Progress = Callable[[int], object]
"""Is told how much is done so far."""


def run_unsaved(plan: Plan, spec: RunSpec) -> Summary:
    """For its summary alone. An interruption is raised."""
    with tempfile.TemporaryDirectory(prefix="zetanet-") as scratch:
        folder = RunFolder.create(Path(scratch), plan.plant, spec.settings, spec.transport)
        summary = start(plan, spec, folder, lambda done: None)
    if summary.status == "interrupted":
        raise KeyboardInterrupt
    return summary


def start(plan: Plan | None, spec: RunSpec, folder: RunFolder, progress: Progress) -> Summary:
    """Start the parts and wait for them. However the run ends, the folder keeps the trace so far.

    Where the agents run elsewhere, the folder's part of the plan is enough.
    """
    world = spec.world
    began = time.perf_counter()
    local = None
    is_fast = False

    def poll() -> None:
        progress(folder.steps_so_far())

    try:
        if plan is None or spec.run:
            with repeating(poll, 0.2):
                outcome = _serve_plant_alone(spec, folder)
        elif spec.transport == "mqtt":
            local = LocalRun(plan, spec, folder.journal)
            outcome = local.execute(poll)
        else:
            is_fast = spec.may_skip_protocol and not world and is_suited(plan)
            outcome = _simulate(plan, spec, folder, progress, is_fast)
    except RunError as error:
        outcome = Outcome("failed", str(error))
    # A world may still fail after the last step.
    if world and world.failure and outcome.status in ("done", "interrupted"):
        outcome = replace(outcome, status="failed", message=world.failure)
    seconds = time.perf_counter() - began if spec.transport == "sim" else outcome.seconds
    return folder.finish(outcome, seconds, local.restarted.total() if local else 0, plan, is_fast)


def _serve_plant_alone(spec: RunSpec, folder: RunFolder) -> Outcome:
    from ...agents.process import serve_plant  # a simulated run loads no MQTT client

    assert spec.broker and spec.run
    job = Job(
        spec.broker, spec.run, str(folder.journal), spec.connect_wait, spec.settings, spec.bridge
    )
    return serve_plant(folder.plant, job, spec.world)


def _simulate(
    plan: Plan, spec: RunSpec, folder: RunFolder, progress: Progress, is_fast: bool
) -> Outcome:
    settings = spec.settings
    with (
        open_journal(folder.journal, plan.plant, settings) as journal,
        deferred_interrupts(may_insist=spec.world is not None) as interrupts,
    ):

        def is_interrupted(step: int) -> bool:
            progress(step)
            return bool(interrupts)

        if is_fast:
            outcome = run_lockstep(plan, settings, journal, is_interrupted, spec.noise)
        else:
            simulation = Simulation(plan, settings, journal, noise=spec.noise, world=spec.world)
            outcome = simulation.start_all().run(is_interrupted)
    return Outcome("done") if outcome.status == "interrupted" and settings.is_endless else outcome
