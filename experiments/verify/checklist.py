"""The checklist of `zetanet verify`."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...agents.settings import Settings
from ...broker.mqtt.address import Broker
from ...planner.arrays import at, largest
from ...planner.model.problem import Problem
from ...planner.plan import Plan
from ...planner.planning import make_plan
from ...planner.progress import tracked
from ...planner.synthesis.riccati import CHEAP
from ..loop import WiredControllers
from ..predict.moments import loop_size
from ..predict.steady import SteadyState
from ..responses import cost_of_mean, cost_of_noise
from ..run.folder import RunFolder, Transport
from ..run.running import execute
from .chaos import fault_free_trace, try_schedule
from .deadlock import find_deadlocks
from .direct import direct_cost, travel_times

TOLERANCE = 1e-9
EQUIVALENCE_STEPS = 200
SHORT_HORIZON = 10
# The direct solve takes one sparse factorization of this many unknowns per node and step.
MOST_UNKNOWNS = 1500
MOST_LOOP_STATES = 600

Verdict = tuple[bool | None, str]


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
        summary = execute(plan, folder, broker)
    if summary.status == "interrupted":
        raise KeyboardInterrupt
    if summary.status != "done" or summary.max_error is None:
        return False, summary.message
    return summary.max_error < TOLERANCE, (
        f"over {steps} steps, the inputs differ from Theorem 1's by {summary.max_error:.1e}"
    )


def check_optimality(plan: Plan) -> Verdict:
    """On a short horizon, planner and compiled nodes must both reach the direct optimum.

    A plan for a longer horizon must then also cost what it claims to.
    """
    problem = plan.plant.problem
    short = _shortened(problem)
    unknowns = (short.horizon or 0) * (problem.states + problem.inputs)
    if unknowns > MOST_UNKNOWNS:
        return None, f"skipped: the direct solve has {unknowns:,} unknowns, over {MOST_UNKNOWNS:,}"
    short_plan = plan if short is problem else make_plan(short, plan.plant.realization)
    best, claimed = direct_cost(short.scaled), short_plan.plant.expected_cost
    achieved = _achieved_cost(short_plan) or 0.0
    detail = (
        f"over {short.horizon} steps, least squares gives {best:.10g}, the planner {claimed:.10g} "
        f"and the nodes {achieved:.10g}"
    )
    if not (_agree(short, best, claimed) and _agree(short, best, achieved)):
        return False, detail
    if short is not problem and (problem.horizon or 1) * problem.states <= MOST_UNKNOWNS:
        full, claimed = _achieved_cost(plan), plan.plant.expected_cost
        if full is not None and not _agree(problem, full, claimed):
            return False, f"the plan claims the cost {claimed:.10g}, but its nodes cost {full:.10g}"
    return True, detail


def _achieved_cost(plan: Plan) -> float | None:
    """What the compiled nodes cost on the model; None if that would take long to find."""
    if plan.plant.problem.horizon is None and loop_size(plan) <= MOST_LOOP_STATES:
        of_noise = SteadyState(plan).noise_cost()
    else:
        of_noise = cost_of_noise(plan)
    return None if of_noise is None else of_noise + cost_of_mean(plan)


def _agree(problem: Problem, first: float, second: float) -> bool:
    """Costs of zero agree to within the rounding of a step's noise and signals."""
    scaled = problem.scaled
    rounding = 1e-14 * (largest(scaled.W) + max(map(largest, scaled.signals)) ** 2)
    return abs(first - second) <= TOLERANCE * min(abs(first), abs(second)) + rounding


def _longest_travel(problem: Problem) -> int:
    times = travel_times(problem)
    return int(times[np.isfinite(times)].max())


def _shortened(problem: Problem) -> Problem:
    """Cut to a horizon that is short, but long enough for news to cross the network."""
    steps = max(SHORT_HORIZON, _longest_travel(problem) + 2)
    if problem.horizon is not None and problem.horizon <= steps:
        return problem
    cut = {key: getattr(problem, key)[:steps] for key in "ABQRSW"}
    # A free input must still matter at the last step.
    is_free = np.linalg.eigvalsh(problem.scaled.R).min(initial=1.0) < CHEAP
    return replace(
        problem, horizon=steps, Qf=problem.Qf + is_free * np.diag(problem.units.x**-2), **cut
    )


def check_information(plan: Plan) -> Verdict:
    """Column j of the batch is the response to node j's initial state, or to its first noise."""
    problem = plan.plant.problem
    times, count = travel_times(problem), len(problem.nodes)
    steps = min(_longest_travel(problem) + count + 2, problem.horizon or 10**9)
    kicks = np.random.default_rng(0).uniform(1, 2, (problem.states, 1))
    kicks = kicks * (problem.state_owner[:, None] == np.arange(count))
    for kicked_at in (0, 1):
        controllers, x = WiredControllers(plan, count), np.zeros_like(kicks)
        for t in range(steps):
            x = kicks if t == kicked_at else x
            u = controllers.step(t, x)
            early = np.argwhere((u != 0) & (t - kicked_at < times.T[problem.input_owner]))
            if len(early):
                i, j = problem.input_owner[early[0, 0]], early[0, 1]
                needed = "never gets there" if np.isinf(times[j, i]) else f"takes {times[j, i]:.0f}"
                return False, (
                    f"a disturbance at {problem.nodes[j].name} moves the input of "
                    f"{problem.nodes[i].name} after {t - kicked_at} steps, but news {needed}"
                )
            x = at(problem.A, t) @ x + at(problem.B, t) @ u
    pairs = int((times > 0).sum())
    return True, f"in {pairs} pairs of nodes with a delay, no input moves before the news arrives"
