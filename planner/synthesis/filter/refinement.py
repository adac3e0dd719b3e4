"""Refinement: corrections to the images' inputs that lower the exact cost.

Without a leak the innovations do not depend on them, so the cost is a convex quadratic, and its
limit with more and more taps is the best linear controller. With a leak the optimum is local.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...analysis.filter.cost import exact_cost, growth
from ...analysis.filter.spectrum import Spectrum, pace
from ...model.problem import Problem
from ...numerics.arrays import Floats
from ...numerics.lbfgs import Budget, minimize
from ...plan.filter import Bank
from ...support.progress import report
from .images import Corrections, Images, Key

# More taps must gain this share of the cost to be worth keeping.
WORTHWHILE = 1e-4
# A descent ends once its last steps gain less than this share.
AT_REST = WORTHWHILE / 50
FIRST_TAPS, MOST_TAPS, MOST_COEFFICIENTS = 4, 256, 2_000_000
# Budgets in evaluations of the cost: for each search in all, and for one descent within it.
TO_STABILIZE, AT_ONE_DISCOUNT = 200, 15
TO_REFINE, AT_ONE_LENGTH = 400, 100
TO_BEGIN = 3
MOST_STALLS = 3
# Of a discounted cost, which only shows the way, and of the true one.
ROUGH, FINE = 1e-4, 1e-8

MakeImages = Callable[[int], Images]
"""Given the number of extra taps."""


@dataclass(frozen=True, eq=False)
class Refined:
    banks: tuple[Bank, ...]
    has_converged: bool
    ran_out: bool
    cost: float | None


class Search:
    """The cost as a function of the corrections, for one number of taps and one discount.

    With `frees_states` the images of the state are corrected too, which reaches controllers
    that the inputs' corrections alone do not.
    """

    def __init__(self, spectrum: Spectrum, images: Images, frees_states: bool) -> None:
        self.images, self.spectrum = images, spectrum
        self._shapes = {
            one.key: (
                len(one.gain.set.inputs) + frees_states * len(one.gain.next_states),
                len(images.layouts[one.bank].age[one.taps]),
            )
            for one in images.passes
        }

    def completed(self, corrections: Corrections) -> dict[tuple[int, int], Floats]:
        return {key: corrections.get(key, np.zeros(shape)) for key, shape in self._shapes.items()}

    def gradient(self, corrections: Corrections) -> tuple[float, Corrections, Floats] | None:
        """With the cost before it, and the innovations' variances after it."""
        self.images.correct(corrections)
        accuracy = ROUGH if self.spectrum.decay_rate > 1 else FINE
        price = self.spectrum.price(self.images.banks(), accuracy, with_gradient=True)
        if price is None:
            return None
        full = self.images.gradient(price.on_taps, price.on_joining)
        gradient = {key: full[key][:rows] for key, (rows, _) in self._shapes.items()}
        return price.cost, gradient, price.variances

    def improved(
        self, corrections: Corrections, tolerance: float, budget: Budget
    ) -> tuple[Corrections, float | None, bool]:
        """With their cost, and whether the descent came to rest. The images end up corrected."""
        start = self.completed(corrections)
        if (first := self.gradient(start)) is None:
            return start, None, False
        cost, _, variances = first
        if cost <= 0:
            return start, cost, True
        # An innovation that is hardly ever there must not earn a huge gain.
        spreads = np.sqrt(variances.clip(min=1e-4 * variances.max(initial=0) + 1e-300) / cost)
        scales = self._scales(spreads)
        ends = np.cumsum([start[key].size for key in scales]).tolist()
        parts = [slice(end - start[key].size, end) for key, end in zip(scales, ends, strict=True)]

        last: tuple[Floats, Corrections] = np.zeros(ends[-1]), start

        def corrected(point: Floats) -> Corrections:
            """The same object for the same point, so that the images need not be redone."""
            nonlocal last
            if not np.array_equal(point, last[0]):
                last = point, moved(point)
            return last[1]

        def moved(point: Floats) -> Corrections:
            return {
                key: start[key] + left @ point[part].reshape(self._shapes[key]) * right
                for (key, (left, right)), part in zip(scales.items(), parts, strict=True)
            }

        def objective(point: Floats) -> tuple[float, Floats] | None:
            report(f"refining {ends[-1]:,} coefficients, evaluation", budget.spent, None)
            found = self.gradient(corrected(point)) if point.any() else first
            if found is None:
                return None
            value, gradient, _ = found
            scaled = [left.T @ gradient[key] * right for key, (left, right) in scales.items()]
            return value / cost, np.concatenate(scaled, axis=None) / cost

        point, share, has_rested = minimize(objective, np.zeros(ends[-1]), tolerance, budget)
        best = corrected(point)
        self.images.correct(best)
        return best, share * cost, has_rested

    def _scales(self, spreads: Floats) -> dict[Key, tuple[Floats, Floats]]:
        """With white innovations and no leak, a correction Δ would cost just Δ'ΩΔ more."""
        of_taps = {
            s: self.spectrum.decay_rate**bank.age / spreads[bank.innovations[bank.entry]]
            for s, bank in self.images.layouts.items()
        }
        scales = {}
        for one in self.images.passes:
            left, rows = one.gain.whitening, self._shapes[one.key][0]
            if rows > len(left):
                left = np.eye(rows)
                left[: len(one.gain.whitening), : len(one.gain.whitening)] = one.gain.whitening
            scales[one.key] = left, of_taps[one.bank][one.taps]
        return scales


def refine(problem: Problem, spectrum: Spectrum, make_images: MakeImages) -> Refined | None:
    """For a problem in natural units. None if no stable loop was found."""
    if refined := _lengthened(problem, spectrum, make_images, False, 0, {}):
        return refined
    for frees_states in (False, True):
        if stable := _stabilized(problem, make_images, frees_states):
            return _lengthened(problem, spectrum, make_images, frees_states, *stable)
    return None


def cost_when_begun(problem: Problem, images: Images) -> float | None:
    """After the first steps of `refine`, which gain the most. It ends no higher than this."""
    search = Search(Spectrum(problem), images, frees_states=False)
    search.improved({}, AT_REST, Budget(TO_BEGIN))
    return exact_cost(problem, images.banks(), search.spectrum)


def _lengthened(
    problem: Problem,
    spectrum: Spectrum,
    make_images: MakeImages,
    frees_states: bool,
    extra: int,
    corrections: Corrections,
) -> Refined | None:
    """Double the extra taps until that gains little, and less than the time before.

    On a slow plant, the gains first rise until the taps span its time constants.
    """
    stages: list[tuple[float, tuple[Bank, ...]]] = []
    left, gained = TO_REFINE, 0.0
    has_converged = ran_out = False
    while extra <= MOST_TAPS and left > 0:
        budget = Budget(min(left, AT_ONE_LENGTH))
        search = Search(spectrum, make_images(extra), frees_states)
        corrections, cost, has_rested = search.improved(corrections, AT_REST, budget)
        left -= budget.spent
        if cost is None:
            break
        banks = search.images.banks()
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
    return Refined(banks, has_converged, ran_out, exact_cost(problem, banks, spectrum))


def _stabilized(
    problem: Problem, make_images: MakeImages, frees_states: bool
) -> tuple[int, Corrections] | None:
    """Discount the cost until it is finite, lower it, and take the discount away by stages."""
    extra, corrections, rng = FIRST_TAPS, {}, np.random.default_rng(0)
    images = make_images(extra)
    # A pole just inside the circle of the discount would be all that the descent sees.
    decay_rate = 1 + max(3 * (growth(problem, images.banks()) - 1), pace(problem) / 5)
    # Under a strong discount the best loop may grow faster than the first, and that is no stall.
    least = np.inf
    spent = stalls = 0
    while spent < TO_STABILIZE and stalls <= MOST_STALLS and decay_rate < np.inf:
        budget = Budget(AT_ONE_DISCOUNT)
        search = Search(Spectrum(problem, decay_rate), images, frees_states)
        corrections = search.improved(corrections, 1e-3, budget)[0]
        spent += budget.spent
        reached = growth(problem, images.banks())
        if reached < 1:
            return extra, corrections
        stalls = 0 if reached < 1 + 0.9 * (least - 1) else stalls + 1
        least = min(least, reached)
        decay_rate = reached + (decay_rate - reached) / 4
        if stalls and extra < 16:
            extra *= 2
            images = make_images(extra)
        if stalls > 1:
            # A symmetric plant may have no symmetric controller, and no gradient breaks symmetry.
            shaken = {key: c * rng.uniform(0.99, 1.01, c.shape) for key, c in corrections.items()}
            images.correct(Search(search.spectrum, images, frees_states).completed(shaken))
            decay_rate = 1.1 * decay_rate - 0.1
            if growth(problem, images.banks()) < decay_rate:
                corrections = shaken
    return None
