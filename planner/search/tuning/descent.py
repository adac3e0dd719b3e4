"""Descent on some gains of a loop under misses, also from a start that is not stable."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.interconnection import FreeGain
from ...numerics.arrays import Floats, in_parts
from ...numerics.lbfgs import Budget, minimize
from ...support.progress import report
from ..substitutes.least_squares import DISCOUNTS, inverse_root, whitener
from .evaluation import MOST_DOUBLINGS, Evaluation, Unstable
from .tunable_loop import TunableLoop

TOLERANCE = 1e-4
STAGE_TOLERANCE = 1e-2
# Evaluations before the curvature is measured again, and in a stage that is still discounted.
PER_ROUND = 30
PER_STAGE = 10
RIDGE = 1e-7
# A loop that needs a discount nearer to 1 has a mode that the gains leave on the unit circle.
NEAREST_DISCOUNT = 1 - 5e-5
# So many doublings are always allowed.
FAST = 12
# The weight of perfect links, where tuning would otherwise lose their stability.
GUARD = 1e-3

Values = list[Floats]
"""A matrix for each gain."""


class Term(NamedTuple):
    """One loop of an objective. All its loops have gains of the same shapes."""

    loop: TunableLoop
    gains: list[FreeGain]
    weight: float = 1.0


class Preconditioner:
    """A linear map from parameters to a change of one gain, which costs about their square."""

    def __init__(self, evaluation: Evaluation, gain: FreeGain) -> None:
        self.left = inverse_root(evaluation.curvature(gain), RIDGE)
        self.right = whitener(evaluation, gain.places[0][1], RIDGE)
        self.shape = self.left.shape[1], self.right.shape[1]

    def change(self, parameters: Floats) -> Floats:
        return self.left @ parameters.reshape(self.shape) @ self.right.T

    def transposed(self, gradient: Floats) -> Floats:
        return (self.left.T @ gradient @ self.right).ravel()


def descend(lossy: Term, perfect: Term, start: Values, evaluations: int) -> Values | None:
    """The best values under misses, or for both terms if those fail on perfect links.

    None unless the loop is then stable, both with the misses and with none.
    """
    for terms in ([lossy], [lossy, perfect._replace(weight=GUARD)]):
        values = Descent(terms, Budget(evaluations)).run(start)
        if values is None or _evaluate([perfect], values):
            return values
    return None


def _evaluate(
    terms: Sequence[Term], values: Values, discount: float = 1.0, doublings: int = MOST_DOUBLINGS
) -> list[Evaluation] | None:
    try:
        return [Evaluation(term.loop, term.gains, values, discount, doublings) for term in terms]
    except Unstable:
        return None


class Descent:
    """Minimizes the weighted sum of the terms' costs. The first gives the preconditioners."""

    def __init__(self, terms: Sequence[Term], budget: Budget) -> None:
        self._terms = terms
        self._budget = budget

    def run(self, values: Values) -> Values | None:
        """None if no stable loop was found.

        An unstable loop is discounted until it is stable. Each stage of descent then leaves room
        for a discount nearer to 1.
        """
        discount = 0.0
        has_converged = False
        while found := self._next_stage(values, discount):
            if has_converged and found[0] <= discount:
                return None
            discount, start = found
            if NEAREST_DISCOUNT < discount < 1:
                return None
            if self._budget.is_spent:
                return values if discount == 1 else None
            values, has_converged = self._round(values, discount, start)
            if discount == 1 and (has_converged or self._budget.is_spent):
                return values
        return None

    def _next_stage(self, values: Values, last: float) -> tuple[float, list[Evaluation]] | None:
        discounts = [1.0, *(1 - (1 - last) * share for share in (0.1, 0.5, 0.75, 0.9, 0.97, 1))]
        for discount in discounts if last else DISCOUNTS:
            if evaluations := _evaluate(self._terms, values, discount):
                return discount, evaluations
        return None

    def _round(
        self, values: Values, discount: float, start: list[Evaluation]
    ) -> tuple[Values, bool]:
        preconditioners = [Preconditioner(start[0], gain) for gain in self._terms[0].gains]
        sizes = [math.prod(one.shape) for one in preconditioners]
        whole = self._budget
        allowed = min(PER_ROUND if discount == 1 else PER_STAGE, whole.evaluations - whole.spent)
        budget = Budget(allowed)
        # A much slower loop is near instability, and takes long to price.
        slowest = min(max(FAST, *(one.doublings + 1 for one in start)), MOST_DOUBLINGS)

        def moved(point: Floats) -> Values:
            parts = zip(values, preconditioners, in_parts(point, sizes), strict=True)
            return [K + preconditioner.change(own) for K, preconditioner, own in parts]

        def objective(point: Floats) -> tuple[float, Floats] | None:
            report("tuning for the network", whole.spent + budget.spent, whole.evaluations)
            evaluations = start
            if point.any():
                evaluations = _evaluate(self._terms, moved(point), discount, slowest)
            if evaluations is None:
                return None
            cost = 0.0
            gradient = np.zeros(len(point))
            for term, evaluation in zip(self._terms, evaluations, strict=True):
                gradients = map(evaluation.gradient, term.gains)
                parts = list(map(Preconditioner.transposed, preconditioners, gradients))
                cost += term.weight * evaluation.cost
                gradient += term.weight * np.concatenate(parts)
            return cost, gradient

        tolerance = TOLERANCE if discount == 1 else STAGE_TOLERANCE
        point, _, has_converged = minimize(objective, np.zeros(sum(sizes)), tolerance, budget)
        whole.spent += budget.spent
        return moved(point), has_converged
