"""The `reduced` realization: `compact`, with each node's memory cut to what changes the cost."""

from contextlib import suppress
from dataclasses import replace

from ..analysis.reduction.reducing import (
    ACCURACY,
    CUTOFFS,
    LARGEST_BALANCED,
    Reduction,
    can_be_reduced,
    truncations,
)
from ..nodes.sharing import fingerprint
from ..nodes.wiring import loop_size
from ..plan.records import Plan
from ..reference.feedforward import known_cost
from ..support.errors import InputError
from ..support.threads import threads_for
from .tuning.corrections import repriced
from .tuning.evaluation import Unstable

NOTHING_TO_CUT = "No node's memory could be cut without changing the cost, so this is `compact`."


def reduced_plan(plan: Plan) -> Plan:
    """From the compact plan. Both costs, with Qi and without, stay within `ACCURACY`."""
    _check_reducible(plan)
    with threads_for(loop_size(plan)):
        for smaller in truncations(Reduction(plan), CUTOFFS):
            with suppress(Unstable):
                candidate = repriced(smaller.plan)
                pairs = zip(_noise_costs(candidate), _noise_costs(plan), strict=True)
                if all(abs(new - old) <= ACCURACY * old for new, old in pairs):
                    return _as_reduced(candidate)
    return replace(plan, advice=(*plan.advice, NOTHING_TO_CUT))


def _check_reducible(plan: Plan) -> None:
    plant = plan.plant
    if can_be_reduced(plan) and loop_size(plan) + plant.problem.states <= LARGEST_BALANCED:
        return
    obstacle = f"a loop of over {LARGEST_BALANCED:,} numbers, or one that is priced by probes"
    if plant.problem.horizon:
        obstacle = "a finite horizon, whose gains change at each step"
    elif plant.drifts:
        obstacle = "a loop that leaves a mode on the unit circle"
    raise InputError(f"The reduced realization is not for {obstacle}. Use --realization compact.")


def _noise_costs(plan: Plan) -> list[float]:
    plant = plan.plant
    costs = plant.expected_cost, plant.grade.cost if plant.grade else plant.expected_cost
    return [cost - known_cost(plant) for cost in costs]


def _as_reduced(plan: Plan) -> Plan:
    """Its packets are those of `compact`, but a saved state of one does not fit the other."""
    plan = plan.with_id(fingerprint(plan.plant.problem, "reduced"))
    return replace(plan, plant=replace(plan.plant, is_reduced=True))
