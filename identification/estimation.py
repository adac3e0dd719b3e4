"""One output's fit by least squares, with its structure chosen on held-out data.

The errors are first made white by an autoregressive filter. Without that, feedback in the log
biases the gains, and slow noise passes for accuracy.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ..planner.numerics.arrays import Floats
from .lags import STRUCTURES, Lags, Structure

HELD_OUT = 0.3
# A larger structure, or errors that are not made white, must lower the held-out error this much.
CLEARLY = 0.95
VERY_CLEARLY = 0.8
# A path stays if its gain is this many standard errors from zero.
SIGNIFICANT = 2.5
# One that is not twice as far must also lower the error this much.
EXPLAINS = 0.97
SHORTEST_LAG = 0.1
LONGEST_DELAY = 100
WHITENING_ORDER = 4
BLOCKS = 8
NO_WHITENING = np.ones(1)


@dataclass(frozen=True, eq=False)
class Estimate:
    """`measured` is NaN where there is no reading. The `signals` start from zero."""

    signals: Floats
    measured: Floats
    lags: Lags
    whitening: Floats

    @cached_property
    def _is_used(self) -> np.ndarray:
        is_known = np.isfinite(self._whitened(self.measured))
        is_known[: len(self.whitening) - 1] = False
        return is_known

    def _whitened(self, columns: Floats) -> Floats:
        return np.asarray(lfilter(self.whitening, [1], columns, axis=0))

    def _solved(self, lags: Lags) -> tuple[Floats, Floats]:
        """The linear coefficients, and the white errors."""
        columns = np.column_stack([lags.regressors(self.signals), self.measured])
        columns = self._whitened(columns)[self._is_used]
        regressors = columns[:, :-1]
        measured = columns[:, -1]
        sizes = column_sizes(regressors)
        found = np.linalg.lstsq(regressors / sizes, measured, 1e-8)[0] / sizes
        return found, measured - regressors @ found

    @cached_property
    def coefficients(self) -> Floats:
        """Of the regressors. The gains come first."""
        return self._solved(self.lags)[0]

    @property
    def gains(self) -> Floats:
        return self.coefficients[: len(self.lags.sources)]

    def loss(self, lags: Lags) -> float:
        return float(np.sum(self._solved(lags)[1] ** 2))

    def simulated(self, signals: Floats) -> Floats:
        return self.lags.regressors(signals) @ self.coefficients

    @cached_property
    def residuals(self) -> Floats:
        """What the simulation leaves of the readings."""
        return self.measured - self.simulated(self.signals)

    def step_responses(self, steps: int) -> Floats:
        """A column for each of the signals, which is zero where its path was dropped."""
        sources = self.lags.sources
        found = np.zeros((steps, self.signals.shape[1]))
        parts = self.lags.responses(np.ones_like(found))
        parts = parts * self.coefficients[: parts.shape[1]]
        found[:, sources] = parts.reshape(steps, -1, len(sources)).sum(axis=1)
        return found

    @property
    def path_errors(self) -> Floats:
        """Standard errors by path: of gain and time constant as shares, and of the delay."""
        count = len(self.lags.sources)
        errors = self.standard_errors
        of_lags = errors[len(self.coefficients) : -count]
        first = of_lags[:count] if self.lags.structure.own_lags else np.full(count, of_lags[0])
        if self.lags.structure.second_lag:
            # Two similar lags can trade against each other, so the better known one tells more.
            first = np.minimum(first, of_lags[-1])
        return np.array([errors[:count] / np.abs(self.gains), first, errors[-count:]])

    def improved(self) -> "Estimate":
        """No time constant may outlast the data: that fits well, with a wrong steady gain."""
        start, paths, steps = self.lags.parameters, len(self.lags.sources), len(self.signals)
        counts = [len(start) - paths, paths]
        low = np.repeat([np.log(SHORTEST_LAG), 0], counts)
        high = np.repeat([np.log(steps), _longest_delay(steps)], counts)
        spread = np.sqrt(self.loss(self.lags)) or 1.0

        def errors(parameters: Floats) -> Floats:
            return self._solved(self.lags.with_parameters(parameters))[1] / spread

        found = least_squares(
            errors, start.clip(low + 1e-3, high - 1e-3), bounds=(low, high), ftol=1e-4, max_nfev=30
        )
        return replace(self, lags=self.lags.with_parameters(found.x))

    def with_white_errors(self) -> "Estimate":
        """The filter is fitted to the errors, and the model to the filtered data, twice."""
        estimate = self
        for _ in range(2):
            errors = estimate.residuals
            rows = sliding_window_view(errors, WHITENING_ORDER + 1)[:, ::-1]
            rows = rows[np.isfinite(rows).all(axis=1)]
            # Readings that are sparser than the steps leave no errors to compare.
            if 2 * len(rows) < np.isfinite(errors).sum():
                return estimate
            whitening = np.r_[1, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]]
            estimate = replace(estimate, whitening=whitening).improved()
        return estimate

    @cached_property
    def standard_errors(self) -> Floats:
        """Of the `coefficients`, and then of the `parameters` of the lags.

        Each is the larger of the usual one and of the scatter of linearized refits, which each
        leave out a part of the log.
        """
        base = self.simulated(self.signals)
        slopes = []
        for change in 1e-4 * np.eye(len(self.lags.parameters)):
            moved = self.lags.with_parameters(self.lags.parameters + change)
            slopes.append((moved.regressors(self.signals) @ self.coefficients - base) / 1e-4)
        J = np.column_stack([self.lags.regressors(self.signals), *slopes])
        J = self._whitened(J)[self._is_used]
        errors = self._solved(self.lags)[1]
        sizes = column_sizes(J)
        influence = np.linalg.pinv(J / sizes, 1e-8) / sizes[:, None]
        usual = np.linalg.norm(influence, axis=1) * errors.std()
        refits = [part.sum(axis=1) for part in np.array_split(influence * errors, BLOCKS, axis=1)]
        return np.maximum(usual, np.linalg.norm(refits, axis=0) * BLOCKS / (BLOCKS - 1))


def fit_output(signals: Floats, measured: Floats, split: int) -> tuple[Estimate, Floats]:
    """The estimate from all the data, and what that from those before the `split` simulates."""

    def held_out_error(estimate: Estimate) -> float:
        return float(np.sqrt(np.nanmean((measured - estimate.simulated(signals))[split:] ** 2)))

    start = _first_guess(signals[:split], measured[:split])
    best = start.with_white_errors()
    for structure in STRUCTURES[1:]:
        plain = _with_structure(start, structure).improved()
        if held_out_error(other := plain.with_white_errors()) < CLEARLY * held_out_error(best):
            best = other
    plain = replace(best, whitening=NO_WHITENING).improved()
    if held_out_error(plain) < VERY_CLEARLY * held_out_error(best):
        best = plain
    whole = _without_weak_paths(replace(best, signals=signals, measured=measured).improved())
    return whole, best.simulated(signals)


def column_sizes(matrix: Floats) -> Floats:
    """To divide by, so that no rank depends on the units."""
    return np.linalg.norm(matrix, axis=0).clip(min=1e-300)


def _longest_delay(steps: int) -> float:
    return min(steps / 8, LONGEST_DELAY)


def _first_guess(signals: Floats, measured: Floats) -> Estimate:
    """One shared lag. The loss has many minima in the dead times, so each is tried on a grid."""
    steps, count = signals.shape
    lags = Lags(STRUCTURES[0], np.arange(count), np.ones(count), 0.0, np.zeros(count))
    estimate = Estimate(signals, measured, lags, NO_WHITENING)
    delays = np.r_[0, np.geomspace(1, _longest_delay(steps), 10)]
    grids = [np.log(np.geomspace(1, steps / 2, 10)), *count * [delays]]
    for _, (place, grid) in product(range(2), enumerate(grids)):
        trials = np.tile(lags.parameters, (len(grid), 1))
        trials[:, place] = grid
        lags = min(map(lags.with_parameters, trials), key=estimate.loss)
    return replace(estimate, lags=lags).improved()


def _with_structure(simple: Estimate, structure: Structure) -> Estimate:
    lags = replace(simple.lags, structure=structure)
    if structure.second_lag:
        # A short second lag looks like dead time to a model with one.
        second = lags.first[0] / 5
        lags = replace(lags, second=second, delays=(lags.delays - second / 2).clip(min=0))
    return replace(simple, lags=lags)


def _without_weak_paths(estimate: Estimate) -> Estimate:
    """The strongest one stays in any case."""
    while (count := len(estimate.lags.sources)) > 1:
        strengths = np.abs(estimate.gains) / estimate.standard_errors[:count].clip(min=1e-300)
        kept = np.arange(count) != strengths.argmin()
        lags = estimate.lags
        lags = replace(
            lags, sources=lags.sources[kept], first=lags.first[kept], delays=lags.delays[kept]
        )
        without = replace(estimate, lags=lags)
        # The search over dead times can make a path seem significant that explains next to nothing.
        explains = np.nanstd(estimate.residuals) < EXPLAINS * np.nanstd(without.residuals)
        if strengths.min() > (SIGNIFICANT if explains else 2 * SIGNIFICANT):
            break
        estimate = without.improved()
    return estimate
