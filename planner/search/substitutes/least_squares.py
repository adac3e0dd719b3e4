"""The substitute for a packet v is F c, where c is the node's measurement above its memory.

F = E[v c'] E[c c']⁺ is the best guess. The moments depend on F, so the fit is repeated.
"""

import numpy as np

from ...analysis.interconnection import FreeGain, MissChances
from ...nodes.wiring import loop_size
from ...numerics.arrays import Floats, Indices, join, symmetric
from ...numerics.modes import span
from ...plan.records import Plan
from ...support.progress import tracked
from ...support.threads import threads_for
from ..tuning.evaluation import Evaluation, Unstable
from ..tuning.tunable_loop import TunableLoop

ROUNDS = 4
LARGEST_LOOP, MOST_UNKNOWNS = 900, 3000
# A direction with less than this share of the largest variance is left alone.
UNEXCITED = 1e-9
DISCOUNTS = (1.0, 0.9999, 0.999, 0.99, 0.97, 0.9, 0.8, 0.65, *(0.5**k for k in range(1, 60)))


def can_fit_exactly(plan: Plan, misses: MissChances) -> bool:
    unknowns = sum(link.width**2 for link, chance in misses.items() if 0 < chance < 1)
    return loop_size(plan) + plan.plant.problem.states <= LARGEST_LOOP and unknowns <= MOST_UNKNOWNS


def fit_packets(plan: Plan, misses: MissChances) -> list[Floats]:
    """Each node's `Substitutes.packets`. A node whose sensor misses needs `measurement` first."""
    with threads_for(loop_size(plan)):
        loop = TunableLoop(plan, misses, "estimate")
        values = least_squares(plan, loop)
    return [gain.in_user_units(F) for gain, F in zip(loop.substitutes, values, strict=True)]


def least_squares(plan: Plan, loop: TunableLoop) -> list[Floats]:
    """The values of `loop.substitutes`. Where the loop is unstable, its moments are discounted."""
    values = [gain.zero() for gain in loop.substitutes]
    for _ in tracked("fitting the substitutes", range(ROUNDS), ROUNDS):
        evaluation, values = _least_discounted(loop, values), []
        for node, gain in zip(plan.nodes, loop.substitutes, strict=True):
            packets, known = join(loop.due[link] for link in node.incoming[1:]), gain.places[0][1]
            white = whitener(evaluation, known)
            values.append(evaluation.moment(packets, known) @ white @ white.T)
    return values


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
    gains: list[FreeGain] = loop.substitutes
    for discount in DISCOUNTS[:-1]:
        try:
            return Evaluation(loop, gains, values, discount)
        except Unstable:
            continue
    return Evaluation(loop, gains, values, DISCOUNTS[-1])
