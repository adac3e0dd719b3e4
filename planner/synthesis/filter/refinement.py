"""Refinement: corrections to the responses' inputs that lower the exact cost.

In a partially nested problem the innovations do not depend on them, so the cost is a convex
quadratic, and its limit with more and more taps is the best linear controller. In any other the
optimum is local.
"""

from collections.abc import Callable

import numpy as np

from ...analysis.filter.cost import exact_cost, growth
from ...analysis.filter.spectrum import Spectrum, change_per_step
from ...model.problem import Problem
from ...numerics.arrays import Floats, block_diag, in_parts
from ...numerics.lbfgs import Budget, minimize
from ...plan.filter import Bank, Filter
from ...support.progress import report
from .responses import Corrections, InnovationResponses, Key

# More taps must gain this share of the cost to be worth keeping.
WORTHWHILE = 1e-4
# A descent ends once its last steps gain less than this share.
AT_REST = WORTHWHILE / 50
FIRST_TAPS, MOST_TAPS, MOST_COEFFICIENTS = 4, 256, 2_000_000
# Budgets in evaluations of the cost: for each search in all, and for one descent within it.
TO_STABILIZE = 200
AT_ONE_DISCOUNT = 15
TO_REFINE = 400
AT_ONE_LENGTH = 100
MOST_STALLS = 3
# Of a discounted cost, which only shows the way, and of the true one.
ROUGH = 1e-4
FINE = 1e-8
# A refinement that only ranks controllers has these extra taps, and so many evaluations for each.
ROUGH_TAPS, TO_RANK = (0, 24), 20

MakeResponses = Callable[[int], InnovationResponses]
"""Given the number of extra taps."""


RAN_OUT = (
    "Refinement used up its budget of evaluations. This is the best stable controller that it had "
    "found by then, and a cheaper one may exist."
)


class Search:
    """The cost as a function of the corrections, for one number of taps and one discount.

    With `frees_states` the responses of the state are corrected too, which reaches controllers
    that the inputs' corrections alone do not.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        responses: InnovationResponses,
        frees_states: bool,
        accuracy: float = FINE,
    ) -> None:
        self.responses, self.spectrum, self._accuracy = responses, spectrum, accuracy
        self._shapes = {
            one.key: (
                len(one.gain.set.inputs) + frees_states * len(one.gain.next_states),
                len(responses.layouts[one.bank].age[one.taps]),
            )
            for one in responses.passes
        }

    def completed(self, corrections: Corrections) -> Corrections:
        return {key: corrections.get(key, np.zeros(shape)) for key, shape in self._shapes.items()}

    def gradient(self, corrections: Corrections) -> tuple[float, Corrections, Floats] | None:
        """With the cost before it, and the innovations' variances after it."""
        self.responses.correct(corrections)
        price = self.spectrum.price(self.responses.banks(), self._accuracy, with_gradient=True)
        if price is None:
            return None
        full = self.responses.gradient(price.on_taps, price.on_joining)
        gradient = {key: full[key][:rows] for key, (rows, _) in self._shapes.items()}
        return price.cost, gradient, price.variances

    def improved(
        self, corrections: Corrections, tolerance: float, budget: Budget
    ) -> tuple[Corrections, float | None, bool]:
        """With their cost, and whether the descent came to rest. The responses end up corrected."""
        start = self.completed(corrections)
        if (first := self.gradient(start)) is None:
            return start, None, False
        cost, _, variances = first
        if cost <= 0:
            return start, cost, True
        # An innovation that is hardly ever there must not earn a huge gain.
        spreads = np.sqrt(variances.clip(min=1e-4 * variances.max(initial=0) + 1e-300) / cost)
        scales = self._scales(spreads)
        sizes = [start[key].size for key in scales]

        def corrected(point: Floats) -> Corrections:
            return {
                key: start[key] + left @ part.reshape(self._shapes[key]) * right
                for (key, (left, right)), part in zip(
                    scales.items(), in_parts(point, sizes), strict=True
                )
            }

        def objective(point: Floats) -> tuple[float, Floats] | None:
            report(f"refining {len(point):,} coefficients, evaluation", budget.spent, None)
            found = self.gradient(corrected(point)) if point.any() else first
            if found is None:
                return None
            value, gradient, _ = found
            scaled = [left.T @ gradient[key] * right for key, (left, right) in scales.items()]
            return value / cost, np.concatenate(scaled, axis=None) / cost

        point, share, has_rested = minimize(objective, np.zeros(sum(sizes)), tolerance, budget)
        best = corrected(point)
        self.responses.correct(best)
        return best, share * cost, has_rested

    def _scales(self, spreads: Floats) -> dict[Key, tuple[Floats, Floats]]:
        """If the innovations were white and fixed, a correction Δ would cost Δ'ΩΔ more."""
        of_taps = {
            s: self.spectrum.decay_rate**bank.age / spreads[bank.innovations[bank.entry]]
            for s, bank in self.responses.layouts.items()
        }
        scales = {}
        for one in self.responses.passes:
            whitening = one.gain.whitening
            left = block_diag(whitening, np.eye(self._shapes[one.key][0] - len(whitening)))
            scales[one.key] = left, of_taps[one.bank][one.taps]
        return scales


def refine(problem: Problem, make_responses: MakeResponses) -> Filter | None:
    """The problem and the banks are in natural units. None if no stable loop was found."""
    if refined := _lengthened(problem, make_responses, False, 0, {}):
        return refined
    for frees_states in (False, True):
        if stable := _stabilized(problem, make_responses, frees_states):
            return _lengthened(problem, make_responses, frees_states, *stable)
    return None


def roughly_refined(spectrum: Spectrum, make_responses: MakeResponses) -> tuple[Bank, ...]:
    """Most of what `refine` gains from a stable start, in a fraction of its time."""
    corrections = {}
    banks = ()
    for extra in ROUGH_TAPS:
        search = Search(spectrum, make_responses(extra), False, ROUGH)
        corrections = search.improved(corrections, 2 * WORTHWHILE, Budget(TO_RANK))[0]
        banks = search.responses.banks()
    return banks


def _lengthened(
    problem: Problem,
    make_responses: MakeResponses,
    frees_states: bool,
    extra: int,
    corrections: Corrections,
) -> Filter | None:
    """Double the extra taps until that gains little, and less than the time before.

    On a slow plant, the gains first rise until the taps span its time constants.
    """
    spectrum = Spectrum(problem)
    stages: list[tuple[float, tuple[Bank, ...]]] = []
    left = TO_REFINE
    gained = 0.0
    has_converged = ran_out = False
    while extra <= MOST_TAPS and left > 0:
        budget = Budget(min(left, AT_ONE_LENGTH))
        search = Search(spectrum, make_responses(extra), frees_states)
        corrections, cost, has_rested = search.improved(corrections, AT_REST, budget)
        left -= budget.spent
        if cost is None:
            break
        banks = search.responses.banks()
        stages.append((cost, banks))
        ran_out = left <= 0 or (budget.is_spent and not has_rested)
        if len(stages) > 1:
            gained_before = gained
            gained = 1 - cost / stages[-2][0] if cost else 0.0
            if gained < min(WORTHWHILE, max(gained_before, WORTHWHILE / 1000)):
                has_converged = has_rested
                ran_out = ran_out and not has_rested
                break
        if 2 * sum(bank.taps.size for bank in banks) > MOST_COEFFICIENTS:
            break
        extra = max(2 * extra, FIRST_TAPS)
    if not stages:
        return None
    banks = next(banks for cost, banks in stages if cost <= (1 + WORTHWHILE) * stages[-1][0])
    return Filter(
        banks,
        refinement="converged" if has_converged else "stopped",
        remarks=(RAN_OUT,) if ran_out else (),
        cost=exact_cost(problem, banks, spectrum),
    )


def _stabilized(
    problem: Problem, make_responses: MakeResponses, frees_states: bool
) -> tuple[int, Corrections] | None:
    """Discount the cost until it is finite, lower it, and take the discount away by stages."""
    extra, corrections, rng = FIRST_TAPS, {}, np.random.default_rng(0)
    responses = make_responses(extra)
    # A pole just inside the circle of the discount would be all that the descent sees.
    decay_rate = 1 + max(3 * (growth(problem, responses.banks()) - 1), change_per_step(problem) / 5)
    # Under a strong discount the best loop may grow faster than the first, and that is no stall.
    least = np.inf
    spent = stalls = 0
    while spent < TO_STABILIZE and stalls <= MOST_STALLS and decay_rate < np.inf:
        budget = Budget(AT_ONE_DISCOUNT)
        search = Search(Spectrum(problem, decay_rate), responses, frees_states, ROUGH)
        corrections = search.improved(corrections, 1e-3, budget)[0]
        spent += budget.spent
        reached = growth(problem, responses.banks())
        if reached < 1:
            return extra, corrections
        stalls = 0 if reached < 1 + 0.9 * (least - 1) else stalls + 1
        least = min(least, reached)
        decay_rate = reached + (decay_rate - reached) / 4
        if stalls and extra < 16:
            extra *= 2
            responses = make_responses(extra)
        if stalls > 1:
            # A symmetric plant may have no symmetric controller, and no gradient breaks symmetry.
            shaken = {key: c * rng.uniform(0.99, 1.01, c.shape) for key, c in corrections.items()}
            responses.correct(Search(search.spectrum, responses, frees_states).completed(shaken))
            decay_rate = 1.1 * decay_rate - 0.1
            if growth(problem, responses.banks()) < decay_rate:
                corrections = shaken
    return None
