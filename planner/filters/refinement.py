"""Refinement: corrections to the images' inputs that lower the exact cost.

Without a leak the innovations do not depend on them, so the cost is a convex quadratic, and its
limit with more and more taps is the best linear controller. With a leak the optimum is local.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..filter import Bank
from ..model.problem import Problem
from ..pricing.spectrum import Spectrum
from ..support.arrays import Floats
from ..support.descent import minimize
from ..support.progress import report
from .fixed import has_fixed_mode
from .images import Corrections, Images, Pass

# More taps must gain this share of the cost to be worth keeping.
WORTHWHILE = 1e-4
FIRST_TAPS, MOST_TAPS, MOST_COEFFICIENTS = 4, 256, 2_000_000
MOST_DISCOUNTS = 40
ROUGH, FINE = 1e-5, 1e-8

MakeImages = Callable[[int], Images]
"""Given the number of extra taps."""


@dataclass(frozen=True, eq=False)
class Refined:
    banks: tuple[Bank, ...]
    has_converged: bool


class Search:
    """The cost as a function of the corrections, for one number of taps and one discount.

    With `frees_states` the images of the state are corrected too, which reaches controllers
    that the inputs' corrections alone do not.
    """

    def __init__(self, spectrum: Spectrum, images: Images, frees_states: bool) -> None:
        self.images, self._spectrum = images, spectrum
        self._shapes = {
            one.key: (
                len(one.gain.set.inputs) + frees_states * len(one.gain.next_states),
                len(one.taps),
            )
            for one in images.passes
        }

    def cost(self, corrections: Corrections, tolerance: float = FINE) -> float | None:
        self.images.correct(self.completed(corrections))
        price = self._spectrum.price(self.images.banks(), tolerance)
        return price and price.cost

    def completed(self, corrections: Corrections) -> dict[tuple[int, int], Floats]:
        return {key: corrections.get(key, np.zeros(shape)) for key, shape in self._shapes.items()}

    def gradient(self, corrections: Corrections) -> tuple[float, Corrections, Floats] | None:
        """With the cost before it, and the innovations' variances after it."""
        self.images.correct(corrections)
        if (price := self._spectrum.price(self.images.banks(), FINE, with_gradient=True)) is None:
            return None
        full = self.images.gradient(price.on_taps, price.on_joining)
        return (
            price.cost,
            {key: full[key][:rows] for key, (rows, _) in self._shapes.items()},
            price.variances,
        )

    def improved(
        self, corrections: Corrections, tolerance: float
    ) -> tuple[Corrections, float | None, bool]:
        """With their cost, and whether the descent came to rest."""
        start, passes, calls = self.completed(corrections), self.images.passes, count()
        if (first := self.gradient(start)) is None or not first[0] > 0:
            return start, first and first[0], first is not None
        cost, _, variances = first
        # An innovation that is hardly ever there must not earn a huge gain.
        spreads = np.sqrt(variances.clip(min=1e-4 * variances.max(initial=0) + 1e-300) / cost)
        scales = [self._scales(one, spreads) for one in passes]
        bounds = np.cumsum([start[one.key].size for one in passes])

        def unpacked(point: Floats) -> Corrections:
            return {
                one.key: start[one.key] + left @ part.reshape(self._shapes[one.key]) * right
                for one, (left, right), part in zip(
                    passes, scales, np.split(point, bounds[:-1]), strict=True
                )
            }

        def objective(point: Floats) -> tuple[float, Floats] | None:
            report(f"refining {bounds[-1]:,} coefficients, evaluation", next(calls), None)
            if (found := self.gradient(unpacked(point)) if point.any() else first) is None:
                return None
            parts = [
                (left.T @ found[1][one.key] * right).ravel()
                for one, (left, right) in zip(passes, scales, strict=True)
            ]
            return found[0] / cost, np.concatenate(parts) / cost

        point, share, has_rested = minimize(objective, np.zeros(bounds[-1]), tolerance)
        self.images.correct(best := unpacked(point))
        return best, share * cost, has_rested

    def _scales(self, one: Pass, spreads: Floats) -> tuple[Floats, Floats]:
        """With white innovations and no leak, a correction Δ would cost just Δ'ΩΔ more."""
        left, bank, omega = (
            np.eye(self._shapes[one.key][0]),
            self.images.layouts[one.bank],
            one.gain.omega[0],
        )
        values, vectors = np.linalg.eigh(omega)
        left[: len(omega), : len(omega)] = vectors / np.sqrt(values.clip(min=1e-9))
        return left, self._spectrum.radius ** bank.age[one.taps] / spreads[
            bank.innovations[bank.entry[one.taps]]
        ]


def refine(problem: Problem, spectrum: Spectrum, make_images: MakeImages) -> Refined | None:
    """For a problem in natural units. None if no stable loop was found."""
    if has_fixed_mode(problem):
        return None
    for frees_states in (False, True):
        if refined := _lengthened(spectrum, make_images, frees_states, 0, {}):
            return refined
        if stable := _stabilized(problem, make_images, frees_states):
            return _lengthened(spectrum, make_images, frees_states, *stable)
    return None


def _lengthened(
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
    gained, has_converged = 0.0, False
    while extra <= MOST_TAPS and not has_converged:
        search = Search(spectrum, make_images(extra), frees_states)
        corrections, cost, has_rested = search.improved(corrections, WORTHWHILE / 50)
        if cost is None:
            break
        if stages:
            before, gained = gained, 1 - cost / stages[-1][0] if cost else 0.0
            has_converged = gained < min(WORTHWHILE, max(before, WORTHWHILE / 1000))
        stages.append((cost, search.images.banks()))
        if has_converged and not has_rested:
            has_converged = False
            break
        if 2 * sum(bank.taps.size for bank in stages[-1][1]) > MOST_COEFFICIENTS:
            break
        extra = max(2 * extra, FIRST_TAPS)
    good_enough = (banks for cost, banks in stages if cost <= (1 + WORTHWHILE) * stages[-1][0])
    return Refined(next(good_enough), has_converged) if stages else None


def _stabilized(
    problem: Problem, make_images: MakeImages, frees_states: bool
) -> tuple[int, Corrections] | None:
    """Discount the cost until it is finite, lower it, and take the discount away by stages."""
    extra, corrections, rng = 0, {}, np.random.default_rng(0)
    images = make_images(extra)

    def is_stable(radius: float) -> bool:
        return (
            Search(Spectrum(problem, radius), images, frees_states).cost(corrections, ROUGH)
            is not None
        )

    radius = next((1 + 4.0**k for k in range(-6, 5) if is_stable(1 + 4.0**k)), None)
    if radius is None:
        return None
    radius, stalls, least = 2 * radius - 1, 1, np.inf
    for _ in range(MOST_DISCOUNTS):
        if stalls:
            images = make_images(extra := max(2 * extra, FIRST_TAPS) if extra < 16 else extra)
        if stalls > 1:
            # A symmetric plant may have no symmetric controller, and no gradient breaks symmetry.
            shaken = {key: c * rng.uniform(0.99, 1.01, c.shape) for key, c in corrections.items()}
            before, corrections, radius = corrections, shaken, 1.1 * radius - 0.1
            corrections = corrections if is_stable(radius) else before
        corrections = Search(Spectrum(problem, radius), images, frees_states).improved(
            corrections, 1e-3
        )[0]
        if is_stable(1.0):
            return extra, corrections
        unstable, stable = 1.0, radius
        for _ in range(7):
            middle = (unstable + stable) / 2
            unstable, stable = (unstable, middle) if is_stable(middle) else (middle, stable)
        stalls = 0 if stable < 1 + 0.97 * (least - 1) else stalls + 1
        least = min(least, stable)
        if stalls > 4:
            return None
        radius = stable + (radius - stable) / 4
    return None
