"""The `reduced` realization: `compact`, with each node's memory cut to what changes the cost."""

from contextlib import suppress

from ..analysis.reduction.reducing import (
    ACCURACY,
    CUTOFFS,
    LARGEST_BALANCED,
    Reduction,
    can_be_reduced,
    truncations,
)
from ..model.problem import Problem
from ..nodes.wiring import loop_size, size_with_plant
from ..plan.records import Plan
from ..reference.feedforward import known_cost
from ..support.errors import InputError
from ..support.threads import threads_for
from ..theory.information_structure import MOST_WHOLE_STATES
from .fallback import noise_cost
from .tuning.corrections import repriced, with_steps_in_id
from .tuning.evaluation import Unstable

# A node needs to keep about as much as the plant has states. Far more than that is mostly taps.
MUCH_MEMORY = 50
MEMORY_PER_STATE = 4


def check_reducible(problem: Problem) -> None:
    """Refuses what is known before planning, and is the same for any edges."""
    if problem.horizon:
        obstacle = "a finite horizon, whose gains change at each step"
    elif problem.radius is not None and problem.states > MOST_WHOLE_STATES:
        obstacle = f"a plant with a radius and over {MOST_WHOLE_STATES:,} states"
    else:
        return
    raise InputError(f"The reduced realization is not for {obstacle}. Use --realization compact.")


def reduced_plan(plan: Plan) -> Plan:
    """From the compact plan. Both costs, with Qi and without, stay within `ACCURACY`.

    A loop that cannot be cut stays `compact`, since a search must not take it for one that fails.
    """
    if not (obstacle := _obstacle(plan)):
        with threads_for(loop_size(plan)):
            for smaller in truncations(Reduction(plan), CUTOFFS):
                with suppress(Unstable):
                    candidate = repriced(smaller.plan)
                    pairs = zip(_noise_costs(candidate), _noise_costs(plan), strict=True)
                    if all(abs(new - old) <= ACCURACY * old for new, old in pairs):
                        # On another machine, a saved state may not fit these coordinates.
                        return with_steps_in_id(candidate).with_plant(is_reduced=True)
    reason = obstacle or "no node's memory could be cut without changing the cost"
    return plan.with_advice(f"This plan is compact, not reduced: {reason}.")


def suggesting_reduced(plan: Plan) -> Plan:
    """Where memory is mostly taps. To try the reduction would take longer than planning did."""
    memory = max(len(node.program.keeps) for node in plan.nodes)
    is_much = memory > max(MUCH_MEMORY, MEMORY_PER_STATE * plan.problem.states)
    if not is_much or plan.problem.controller or _obstacle(plan):
        return plan
    advice = (
        f"A node keeps {memory:,} numbers. --realization reduced keeps only those that change "
        "the cost, which are often far fewer."
    )
    return plan.with_advice(advice)


def _obstacle(plan: Plan) -> str | None:
    if plan.plant.drifts:
        return "its loop leaves a mode on the unit circle"
    if size_with_plant(plan) > LARGEST_BALANCED:
        return f"its closed loop has over {LARGEST_BALANCED:,} states"
    return None if can_be_reduced(plan) else "its cost is zero, or is only estimated by probes"


def _noise_costs(plan: Plan) -> list[float]:
    return [plan.plant.expected_cost - known_cost(plan.plant), noise_cost(plan)]
