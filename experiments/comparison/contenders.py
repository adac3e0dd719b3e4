"""Which controllers take part in a comparison, and the plan of each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...planner.model.problem import Problem
from ...planner.model.topology import inner_edges
from ...planner.network.network import Network
from ...planner.plan.records import Plan, Realization
from ...planner.planning import make_plan
from ...planner.search.substitutes.fitting import estimating, with_substitutes
from ...planner.support.errors import InputError
from ...planner.support.progress import report
from ...planner.synthesis.delayed_lqg import design_delayed
from ..plan_on_network import misses_packets

YOURS, PLANNED, TUNED, TUNED_PLAN = "yours", "planned", "tuned", "tuned plan"
NO_MESSAGES = "no messages"
DELAYED = "delayed centralized"


def label(problem: Problem, name: str) -> str:
    """What people read. The JSON keeps the names, in which "tuned" depends on the scenario."""
    if name not in (TUNED, TUNED_PLAN):
        return name
    return f"{YOURS if name == TUNED and problem.controller else PLANNED}, tuned"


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
        untuned_on = replace(network, on_late="zero")
        tuned_on = estimating(network)
    has_controller = problem.controller is not None
    tuning = given.plant.tuning
    ours = replace(problem, controller=None) if has_controller else problem

    def enter(
        name: str,
        variant: Problem,
        tuned_for: Network | None = None,
        realization: Realization | None = realization,
    ) -> Contender:
        report(f"planning: {name}", 0, None)
        is_given = variant is problem and bool(tuning) == bool(tuned_for)
        met = tuned_for or untuned_on
        try:
            plan = given if is_given else make_plan(variant, realization, tuned_for)
            return Contender(name, met, with_substitutes(plan, met))
        except InputError as error:
            return Contender(name, met, reason=str(error))

    # A saved tuned plan has only the tuned gains, which must not pass for the user's.
    was_changed = tuning and tuning.choice == "tuned"
    has_lost_original = was_changed and problem.controller is given.plant.problem.controller
    if has_controller and not has_lost_original:
        yield enter(YOURS, problem)
    yield (planned := enter(PLANNED, ours))
    if not problem.horizon:
        has_misses = misses_packets((planned.plan or given).plant, tuned_on)
        if has_controller or has_misses or tuning:
            yield enter(TUNED, problem, tuned_on)
        if has_controller and has_misses:
            yield enter(TUNED_PLAN, ours, tuned_on)
    if (inner := inner_edges(ours)) != ours.edges:
        yield enter(NO_MESSAGES, replace(ours, edges=inner), realization=None)
    if design := design_delayed(ours):
        if controller := design.controller():
            yield enter(DELAYED, replace(ours, controller=controller), realization=None)
        else:
            reason = "It would be too large, or the nodes' copies of it would drift apart."
            yield Contender(DELAYED, untuned_on, reason=reason)
