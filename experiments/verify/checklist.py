"""The checklist of `zetanet verify`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ...agents.settings import Settings
from ...broker.mqtt.address import Broker
from ...deploy.spec import RunSpec
from ...planner.model.size_limits import is_whole
from ...planner.plan.records import Plan
from ...planner.support.listing import counted, some_of
from ...planner.support.progress import tracked
from ..run.folder import Transport
from ..run.running import run_unsaved
from ..sources import as_dense
from .chaos import fault_free_trace, try_schedule
from .deadlock import find_deadlocks
from .information import check_information
from .optimality import TOLERANCE, Verdict, check_cost, check_optimality

EQUIVALENCE_STEPS = 200
FEWEST_STEPS = 5
# For a large plant, the agents' steps that each simulator is given.
IN_PROTOCOL = 20_000
IN_FAST_SIMULATOR = 2_000_000
MOST_DEADLOCKS = 8


@dataclass(frozen=True)
class Check:
    """`ok` is None for a check that was skipped."""

    name: str
    ok: bool | None
    detail: str

    @property
    def verdict(self) -> str:
        return {True: "pass", False: "FAIL", None: "skip"}[self.ok]

    def __str__(self) -> str:
        return f"{self.verdict}  {self.name:<24}{self.detail}"


def default_schedules(plan: Plan) -> int:
    return min(200, max(10, 800 // len(plan.nodes)))


def run_checks(plan: Plan, seeds: Sequence[int], broker: Broker | None = None) -> Iterator[Check]:
    """Each check as it ends. `seeds` are those of the fault schedules."""
    # The checks concern the controller, so they run it on its own model.
    plan = plan.on_its_model()
    yield _guarded("deadlock, static", check_static, plan)
    if is_whole(plan.plant.problem):
        yield from _whole_checks(as_dense(plan), seeds, broker)
    else:
        yield from _large_checks(plan)
    yield _guarded("information", check_information, plan)


def _whole_checks(plan: Plan, seeds: Sequence[int], broker: Broker | None) -> Iterator[Check]:
    yield _guarded("deadlock, dynamic", check_schedules, plan, seeds)
    yield (simulated := _guarded("equivalence, simulator", check_equivalence, plan, "sim"))
    if simulated.ok:
        yield _guarded("equivalence, MQTT", check_equivalence, plan, "mqtt", broker)
    else:
        yield Check("equivalence, MQTT", None, "skipped, since it fails in the simulator already")
    yield _guarded("optimality", check_optimality, plan)


def _large_checks(plan: Plan) -> Iterator[Check]:
    """Each takes a bounded time, or one that grows as the number of nodes."""
    agents = len(plan.nodes)
    in_simulator = partial(check_equivalence, plan, "sim", None)

    def left_out(name: str, reason: str) -> Check:
        return Check(name, None, f"left out at this size: {reason}")

    yield left_out("deadlock, dynamic", f"each schedule runs {agents:,} agents packet by packet")
    if (steps := IN_PROTOCOL // agents) >= FEWEST_STEPS:
        yield _guarded("equivalence, simulator", in_simulator, steps)
    else:
        most = IN_PROTOCOL // FEWEST_STEPS
        yield left_out("equivalence, simulator", f"the protocol is run for up to {most:,} agents")
    yield _guarded("equivalence, fast", in_simulator, IN_FAST_SIMULATOR // agents, True)
    yield left_out("equivalence, MQTT", "`zetanet run --processes N` makes the same comparison")
    yield left_out("optimality", "the direct solve and the bounds need the whole plant at once")
    yield _guarded("cost", check_cost, plan)


def _guarded(name: str, check: Callable[..., Verdict], *arguments: object) -> Check:
    try:
        return Check(name, *check(*arguments))
    except (ValueError, KeyError, IndexError) as error:
        return Check(name, False, f"the plan's parts do not fit together ({error!r:.200})")


def check_static(plan: Plan) -> Verdict:
    if deadlocks := find_deadlocks(plan):
        return False, some_of(deadlocks, MOST_DEADLOCKS, "; ")
    return (
        True,
        f"every value on {len(plan.plant.links)} links is delivered, and no waits form a cycle",
    )


def check_schedules(plan: Plan, seeds: Sequence[int]) -> Verdict:
    fault_free = fault_free_trace(plan)
    for seed in tracked("trying fault schedules", seeds):
        if failure := try_schedule(plan, seed, fault_free):
            return False, f"{failure} Replay it with --schedules 1 --seed {seed}"
    return True, (
        f"{counted(len(seeds), 'schedule')} of reordering, duplicates, loss, late starts and "
        "crashes "
        "changed no input"
    )


def check_equivalence(
    plan: Plan,
    transport: Transport,
    broker: Broker | None = None,
    most_steps: int = EQUIVALENCE_STEPS,
    is_fast: bool = False,
) -> Verdict:
    steps = min(most_steps, EQUIVALENCE_STEPS, plan.plant.problem.horizon or most_steps)
    spec = RunSpec(Settings(steps), transport, broker, may_skip_protocol=is_fast)
    summary = run_unsaved(plan, spec)
    if summary.status != "done" or summary.max_error is None:
        return False, summary.message
    return summary.max_error < TOLERANCE, (
        f"over {steps} steps, the inputs differ from the reference by {summary.max_error:.1e}"
    )
