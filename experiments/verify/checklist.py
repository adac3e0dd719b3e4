"""The checklist of `zetanet verify`."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...agents.settings import Settings
from ...broker.mqtt.address import Broker
from ...planner.plan import Plan
from ...planner.realization.wiring import Wiring
from ...planner.support.progress import tracked
from ..run.folder import RunFolder, Transport
from ..run.running import execute
from .chaos import fault_free_trace, try_schedule
from .deadlock import find_deadlocks
from .direct import longest_travel, travel_times
from .optimality import TOLERANCE, Verdict, check_optimality

EQUIVALENCE_STEPS = 200


@dataclass(frozen=True)
class Check:
    """`ok` is None for a check that was skipped."""

    name: str
    ok: bool | None
    detail: str

    def __str__(self) -> str:
        verdict = {True: "pass", False: "FAIL", None: "skip"}[self.ok]
        return f"{verdict}  {self.name:<24}{self.detail}"


def default_schedules(plan: Plan) -> int:
    return min(200, max(10, 800 // len(plan.nodes)))


def run_checks(plan: Plan, seeds: Sequence[int], broker: Broker | None = None) -> Iterator[Check]:
    """Each check as it ends. `seeds` are those of the fault schedules."""
    # The checks concern the controller, so they run it on its own model.
    plan = replace(plan, plant=replace(plan.plant, problem=replace(plan.plant.problem, truth=None)))
    yield _guarded("deadlock, static", lambda: check_static(plan))
    yield _guarded("deadlock, dynamic", lambda: check_schedules(plan, seeds))
    yield (simulated := _guarded("equivalence, simulator", lambda: check_equivalence(plan, "sim")))
    if simulated.ok:
        yield _guarded("equivalence, MQTT", lambda: check_equivalence(plan, "mqtt", broker))
    else:
        yield Check("equivalence, MQTT", None, "skipped, since it fails in the simulator already")
    yield _guarded("optimality", lambda: check_optimality(plan))
    yield _guarded("information", lambda: check_information(plan))


def _guarded(name: str, check: Callable[[], Verdict]) -> Check:
    try:
        return Check(name, *check())
    except (ValueError, KeyError, IndexError) as error:
        return Check(name, False, f"the plan's parts do not fit together ({error!r:.200})")


def check_static(plan: Plan) -> Verdict:
    if findings := find_deadlocks(plan):
        return False, "; ".join(findings)
    return (
        True,
        f"every value on {len(plan.plant.links)} links is delivered, and no waits form a cycle",
    )


def check_schedules(plan: Plan, seeds: Sequence[int]) -> Verdict:
    fault_free = fault_free_trace(plan)
    for seed in tracked("trying fault schedules", seeds, len(seeds)):
        if failure := try_schedule(plan, seed, fault_free):
            return False, f"{failure} Replay it with --schedules 1 --seed {seed}"
    return True, (
        f"{len(seeds)} schedules of reordering, duplicates, loss, late starts and crashes "
        "changed no input"
    )


def check_equivalence(plan: Plan, transport: Transport, broker: Broker | None = None) -> Verdict:
    steps = min(EQUIVALENCE_STEPS, plan.plant.problem.horizon or EQUIVALENCE_STEPS)
    with tempfile.TemporaryDirectory(prefix="zetanet-") as scratch:
        folder = RunFolder.create(Path(scratch, "run"), plan.plant, Settings(steps), transport)
        summary = execute(plan, folder, broker, may_skip_protocol=False)
    if summary.status == "interrupted":
        raise KeyboardInterrupt
    if summary.status != "done" or summary.max_error is None:
        return False, summary.message
    return summary.max_error < TOLERANCE, (
        f"over {steps} steps, the inputs differ from the reference by {summary.max_error:.1e}"
    )


def check_information(plan: Plan) -> Verdict:
    """Column j of the batch is the response to one kick of node j's measurement."""
    problem = plan.plant.problem
    times, count = travel_times(problem), len(problem.nodes)
    steps = min(longest_travel(problem) + count + 2, problem.horizon or 10**9)
    kicks = np.random.default_rng(0).uniform(1, 2, (problem.outputs, 1))
    kicks = kicks * (problem.output_owner[:, None] == np.arange(count))
    for kicked_at in (0, 1):
        wiring = Wiring(plan, count)
        for t in range(steps):
            u = wiring.step(t, kicks * (t == kicked_at))
            early = np.argwhere((np.abs(u) > 0) & (t - kicked_at < times.T[problem.input_owner]))
            if len(early):
                i, j = problem.input_owner[early[0, 0]], early[0, 1]
                needed = "never gets there" if np.isinf(times[j, i]) else f"takes {times[j, i]:.0f}"
                return False, (
                    f"a disturbance at {problem.nodes[j].name} moves the input of "
                    f"{problem.nodes[i].name} after {t - kicked_at} steps, but news {needed}"
                )
    pairs = int((times > 0).sum())
    return True, f"in {pairs} pairs of nodes with a delay, no input moves before the news arrives"
