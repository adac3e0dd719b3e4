"""The substitute for a packet v is F c, where c is the node's measurement above its memory.

F = E[v c'] E[c c']⁺ is the best guess. The moments depend on F, so the fit is repeated.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...analysis.interconnection import FreeGain, MissChances
from ...nodes.wiring import loop_size, size_with_plant
from ...numerics.arrays import Floats, Indices, join, symmetric
from ...numerics.modes import span
from ...plan.records import NodePlan, Plan
from ...support.progress import tracked
from ...support.threads import threads_for
from ..tuning.evaluation import Evaluation, Unstable
from ..tuning.tunable_loop import TunableLoop

ROUNDS = 4
LARGEST_LOOP = 900
MOST_UNKNOWNS = 3000
# A direction with less than this share of the largest variance is left alone.
UNEXCITED = 1e-9
DISCOUNTS = (1.0, 0.9999, 0.999, 0.99, 0.97, 0.9, 0.8, 0.65, *(0.5**k for k in range(1, 60)))


def can_fit_exactly(plan: Plan, misses: MissChances) -> bool:
    unknowns = sum(link.width**2 for link, chance in misses.items() if 0 < chance < 1)
    return size_with_plant(plan) <= LARGEST_LOOP and unknowns <= MOST_UNKNOWNS


def fitted_substitutes(plan: Plan, misses: MissChances) -> Plan:
    """A node whose sensor misses needs its `measurement` first."""
    with threads_for(loop_size(plan)):
        loop = TunableLoop(plan, misses, "estimate")
        values = [gain.zero() for gain in loop.substitutes]
        for _ in tracked("fitting the substitutes", range(ROUNDS), ROUNDS):
            evaluation = _least_discounted(loop, values)
            values = []
            for node, gain in zip(plan.nodes, loop.substitutes, strict=True):
                due = join(loop.due[link] for link in node.incoming[1:])
                known = gain.places[0][1]
                white = whitener(evaluation, known)
                values.append(evaluation.moment(due, known) @ white @ white.T)
    packets = map(FreeGain.in_user_units, loop.substitutes, values)
    return replace(plan, nodes=tuple(map(with_packets, plan.nodes, packets)))


def with_packets(node: NodePlan, packets: Floats) -> NodePlan:
    assert node.stand_ins is not None
    return replace(node, stand_ins=replace(node.stand_ins, packets=packets))


def whitener(evaluation: Evaluation, variables: Indices, ridge: float = 0.0) -> Floats:
    """Columns that combine the variables into uncorrelated ones of variance 1, with no drift."""
    drifts = span(evaluation.drifts_in(variables))
    steady = np.eye(len(variables)) - drifts @ drifts.T
    return inverse_root(steady @ evaluation.moment(variables, variables) @ steady, ridge)


def inverse_root(matrix: Floats, ridge: float = 0.0) -> Floats:
    """W with W W' the pseudo-inverse. The `ridge` is a share of the largest eigenvalue."""
    values, vectors = np.linalg.eigh(symmetric(matrix))
    top = values.max(initial=0.0)
    kept = values > UNEXCITED * top
    return vectors[:, kept] / np.sqrt(values[kept] + ridge * top)


def _least_discounted(loop: TunableLoop, values: list[Floats]) -> Evaluation:
    """Where the loop is unstable, its moments are discounted."""
    for discount in DISCOUNTS:
        with suppress(Unstable):
            return Evaluation(loop, loop.substitutes, values, discount)
    raise Unstable
