"""Which controllers take part in a comparison, and the plan of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ...planner.model.problem import Problem
from ...planner.model.topology import inner_edges
from ...planner.network.network import Network
from ...planner.plan.records import Plan, Realization
from ...planner.planning import make_plan
from ...planner.support.errors import InputError
from ...planner.support.progress import report
from ...planner.synthesis.delayed_lqg import Delayed, design_delayed
from ..plan_on_network import PlanOnNetwork, misses_packets
from ..sources import for_tuning

YOURS, PLANNED, TUNED, TUNED_PLAN = "yours", "planned", "tuned", "tuned plan"
NO_MESSAGES, DELAYED = "no messages", "delayed centralized"


@dataclass(frozen=True, eq=False)
class Contender:
    """A plan as it runs on its network, or else the `reason` that there is none."""

    name: str
    network: Network
    plan: Plan | None = None
    reason: str | None = None


def contenders(
    given: Plan, problem: Problem, network: Network, realization: Realization | None, waits: bool
) -> Iterator[Contender]:
    """The `given` plan is one of them, and is not made again.

    Unless the nodes truly wait, `wait` counts as in `predict` and in tuning: as `zero` for an
    untuned controller, and as `estimate` for a tuned one.
    """
    untuned_on = tuned_on = network
    if network.on_late == "wait" and not waits:
        untuned_on, tuned_on = replace(network, on_late="zero"), for_tuning(network)
    has_controller, is_tuned = problem.controller is not None, given.plant.tuning is not None
    ours = replace(problem, controller=None) if has_controller else problem

    def plan(variant: Problem, tuned_for: Network | None = None) -> Plan:
        is_given = variant is problem and is_tuned == (tuned_for is not None)
        return given if is_given else make_plan(variant, realization, tuned_for)

    # A saved tuned plan has only the tuned gains, which must not pass for the user's.
    was_changed = given.plant.tuning is not None and given.plant.tuning.choice == "tuned"
    has_lost_original = was_changed and problem.controller is given.plant.problem.controller
    if has_controller and not has_lost_original:
        yield _enter(YOURS, untuned_on, lambda: plan(problem))
    planned = _enter(PLANNED, untuned_on, lambda: plan(ours))
    yield planned
    if not problem.horizon:
        has_misses = misses_packets((planned.plan or given).plant, tuned_on)
        if has_controller or has_misses or is_tuned:
            yield _enter(TUNED, tuned_on, lambda: plan(problem, tuned_on))
        if has_controller and has_misses:
            yield _enter(TUNED_PLAN, tuned_on, lambda: plan(ours, tuned_on))
    silent = replace(ours, edges=inner_edges(ours))
    if silent.edges != ours.edges:
        yield _enter(NO_MESSAGES, untuned_on, lambda: make_plan(silent))
    if design := design_delayed(ours):
        yield _enter(DELAYED, untuned_on, lambda: _plan_delayed(ours, design))


def _plan_delayed(problem: Problem, design: Delayed) -> Plan:
    controller = design.controller()
    if controller is None:
        raise InputError("It would be too large, or the nodes' copies of it would drift apart.")
    return make_plan(replace(problem, controller=controller))


def _enter(name: str, network: Network, make: Callable[[], Plan]) -> Contender:
    report(f"planning: {name}", 0, None)
    try:
        return Contender(name, network, PlanOnNetwork(make(), network).plan)
    except InputError as error:
        return Contender(name, network, reason=str(error))
