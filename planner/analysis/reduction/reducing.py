"""The one way to make a plan's loop smaller: for pricing, for searches, and for users.

No bound says how much may go. So each result is priced, and more is kept until its cost holds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...nodes.matrices import step_matrix, with_correction
from ...nodes.signal_units import signal_units
from ...nodes.wiring import loop_size, size_with_plant
from ...plan.records import Link, Plan
from ...reference.feedforward import known_cost
from ...support.threads import threads_for
from ..interconnection import closed_loop
from ..mean_square import SMALL_LOOP, cost_of_noise_alone
from .balancing import balance
from .projection import Basis, projected, substitutes_in
from .reachable import reachable_packets

# The largest loops that are balanced, and that are looked at at all.
LARGEST_BALANCED = 6000
LARGEST_UNREDUCED = 60_000
# The least σ² that is kept, as a share of the cost, in the order in which they are tried.
CUTOFFS = tuple(10 ** (-k / 2) for k in range(6, 21))
FOR_TUNING = 1e-14
ACCURACY = 1e-4
# What is weaker than this is rounding, and its loss changes no price under any misses.
ROUNDING = 1e-20
IN_FULL = 1e-7

Step = tuple[Plan, dict[Link, Basis], list[Basis]]
"""A plan, and the new coordinates of its packets and memories."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """The smaller `plan`, and the `steps` that led to it."""

    plan: Plan
    steps: tuple[Step, ...] = ()

    def then(self, packets: dict[Link, Basis], memories: list[Basis]) -> "Reduction":
        step = self.plan, packets, memories
        return Reduction(projected(*step), (*self.steps, step))

    def lifted(self, tuned: Plan) -> Plan:
        """The first plan, with the changes of inputs and substitutes that `tuned` has."""
        nodes = []
        for i, (node, changed) in enumerate(zip(self.plan.nodes, tuned.nodes, strict=True)):
            correction = (step_matrix(changed) - step_matrix(node))[: node.outgoing[0].width]
            substitutes = changed.stand_ins
            for plan, packets, memories in reversed(self.steps):
                node = plan.nodes[i]
                y, *edges, memory = *(packets[link] for link in node.incoming), memories[i]
                correction = correction @ Basis.joined(y, *edges, memory).compress
                back = (one.inverse for one in (y, Basis.joined(*edges), memory))
                substitutes = substitutes and substitutes_in(substitutes, *back)
            program = with_correction(node.program, correction)
            nodes.append(replace(node, program=program, stand_ins=substitutes))
        return replace(self.steps[0][0], nodes=tuple(nodes))


def can_be_reduced(plan: Plan) -> bool:
    """The rounding of a reduction would move a mode off the unit circle."""
    plant = plan.plant
    has_exact_cost = plant.is_stable and plant.expected_cost_error < 1e-6 * plant.expected_cost
    is_endless = not (plant.drifts or plant.problem.horizon)
    return has_exact_cost and is_endless and loop_size(plan) <= LARGEST_UNREDUCED


def for_tuning(plan: Plan) -> Reduction:
    """Tuned gains read directions of the memory that the untuned ones hardly use, so more stays.

    With less, the gains can be unstable on the whole loop.
    """
    return _reduced_if_large(plan, [FOR_TUNING])


def for_pricing(plan: Plan) -> Plan:
    """Without what no pattern of misses can reach or show. It is only good for that."""
    return _reduced_if_large(plan, [ROUNDING], IN_FULL).plan


def for_search(plan: Plan) -> Plan:
    """Its cost on perfect links is the plan's, to `ACCURACY`."""
    return _reduced_if_large(plan, CUTOFFS).plan


def for_margins(plan: Plan) -> Plan:
    """With more memory than a search keeps, for gains and plants far from the model's."""
    return _reduced_if_large(plan, [cutoff for cutoff in CUTOFFS if cutoff < 1e-6]).plan


def truncations(start: Reduction, cutoffs: Sequence[float]) -> Iterator[Reduction]:
    """With more and more memory. The packets stay as they are."""
    plan = start.plan
    sizes = None
    if size_with_plant(plan) > LARGEST_BALANCED:
        return
    packets = {link: Basis.unchanged(units) for link, units in signal_units(plan)[0].items()}
    balanced = balance(plan)
    cost = plan.plant.expected_cost - known_cost(plan.plant)
    for cutoff in cutoffs:
        memories = [node.truncated(np.sqrt(cutoff * abs(cost))) for node in balanced]
        if sizes != (sizes := [len(memory.units) for memory in memories]):
            yield start.then(packets, memories)


def _reduced_if_large(
    plan: Plan, cutoffs: Sequence[float], accuracy: float = ACCURACY
) -> Reduction:
    start = Reduction(plan)
    size = loop_size(plan)
    if size <= SMALL_LOOP or not can_be_reduced(plan):
        return start
    with threads_for(size):
        if plan.plant.realization == "zeta" and (bases := reachable_packets(plan)):
            start = start.then(*bases)
        wanted = plan.plant.expected_cost - known_cost(plan.plant)
        for smaller in truncations(start, cutoffs):
            # To check a loop that has hardly shrunk would take longer than it saves.
            if loop_size(smaller.plan) > 0.9 * loop_size(start.plan):
                break
            cost = cost_of_noise_alone(closed_loop(smaller.plan.on_its_model()))
            if abs(cost - wanted) <= accuracy * wanted:
                return smaller
    return start
