"""A whole log's fit: the outputs' models, the noise, the uncertainty and the doubts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError
from ..planner.support.progress import tracked
from ..planner.support.threads import TOO_SMALL, threads_for
from ..scenarios.units import format_time
from .estimation import HELD_OUT, SIGNIFICANT, Estimate, column_sizes, fit_output
from .log import Log

# Two sources cannot be told apart if the others explain all but this share of one's movement.
TOGETHER = 0.02
# A log should be this many of the plant's time constants long.
LONG_ENOUGH = 8
# The held-out error over the output's own spread, past which a model explains too little.
POOR = 0.7
# The ranges of gain and time constant that are written, and the least of a dead time, in steps.
LEAST_SHARE, LARGEST_SHARE, LEAST_STEPS = 0.05, 0.5, 0.5
LAGS_OF_NOISE = 2 ** np.arange(6)


class Ranges(NamedTuple):
    gain: float
    time_constant: float
    delay: float
    """In steps. The other two are shares."""


@dataclass(frozen=True, eq=False)
class PlantFit:
    log: Log
    estimates: list[Estimate]
    held_out: Floats
    """What the model from the first part of the log simulates, for the whole log."""
    split: int
    """The first step that is held out."""

    @cached_property
    def errors(self) -> Floats:
        """Each output's root mean square on the held-out part."""
        return np.sqrt(np.nanmean((self.log.measured - self.held_out)[self.split :] ** 2, axis=0))

    @cached_property
    def spreads(self) -> Floats:
        """Each output's standard deviation there."""
        return np.nanstd(self.log.measured[self.split :], axis=0)

    @cached_property
    def gains(self) -> Floats:
        """The steady gains, by output and source."""
        gains = np.zeros((len(self.estimates), self.log.sources.shape[1]))
        for row, estimate in zip(gains, self.estimates, strict=True):
            row[estimate.lags.sources] = estimate.gains
        return gains

    @cached_property
    def noise(self) -> tuple[Floats, Floats]:
        """The variances of white noise at the inputs and at the sensors that explain the errors.

        They are fitted to how much the errors change over 1, 2, 4, ... steps.
        """
        inputs, outputs, rows = len(self.log.inputs), len(self.estimates), []
        for k, estimate in enumerate(self.estimates):
            errors = estimate.residuals
            pulses = np.diff(estimate.step_responses(len(errors)), axis=0, prepend=0)[:, :inputs]
            for lag in LAGS_OF_NOISE[len(errors) > 4 * LAGS_OF_NOISE]:
                changes = pulses - np.pad(pulses, ((lag, 0), (0, 0)))[: len(pulses)]
                expected = np.r_[np.sum(changes**2, axis=0), 2 * np.eye(outputs)[k]]
                rows.append(expected / (np.nanmean((errors[lag:] - errors[:-lag]) ** 2) or 1e-300))
        sizes = column_sizes(np.array(rows))
        W, V = np.split(nnls(rows / sizes, np.ones(len(rows)))[0] / sizes, [inputs])
        # With no noise at one place, a controller would trust the model there without bounds.
        of_inputs = self.log.sources[:, :inputs].var(axis=0)
        least = max(0.1 * (W / of_inputs).max(), 1e-6) * of_inputs
        return np.maximum(W, least), np.maximum(V, 1e-6 * np.nanvar(self.log.measured, axis=0))

    @cached_property
    def ranges(self) -> Ranges:
        """For the least certain output. Its paths count by how much each moved it."""
        moves = self.log.sources.std(axis=0)
        found = []
        moves[len(self.log.inputs) :] = 0
        for estimate in self.estimates:
            weights = (estimate.gains * moves[estimate.lags.sources]) ** 2
            if weights.any():
                found.append(
                    SIGNIFICANT * np.sqrt(estimate.path_errors**2 @ weights / weights.sum())
                )
        return Ranges(*np.max(found, axis=0))

    @property
    def slowest(self) -> float:
        """The longest time constant of a path from an input, in steps."""
        return max(
            max(one.lags.first[own].max(), one.lags.second)
            for one in self.estimates
            if (own := one.lags.sources < len(self.log.inputs)).any()
        )

    def warnings(self) -> Iterator[str]:
        log, steps, test = self.log, len(self.held_out), step_test(self.log, self.slowest)
        if LONG_ENOUGH * self.slowest > steps:
            lengths = [format_time(count * log.period) for count in (steps, self.slowest)]
            yield (
                f"The log pins the model down poorly: it is {lengths[0]} long, and the plant has a "
                f"time constant of {lengths[1]} or more. The steady gains may be far off, and a "
                f"weak path may have the wrong sign. {test}"
            )
        elif max(self.ranges.gain, self.ranges.time_constant) > LARGEST_SHARE:
            yield (
                f"The log pins the model down poorly: gains may be off by {self.ranges.gain:.0%}, "
                f"and time constants by {self.ranges.time_constant:.0%}. `uncertainty` allows for "
                f"at most {LARGEST_SHARE:.0%}. {test}"
            )
        for name, error, spread in zip(log.outputs, self.errors, self.spreads, strict=True):
            if not error < POOR * spread:
                yield (
                    f"The model explains little of {name} in the last {HELD_OUT:.0%} of the log: "
                    f"its error is {error:.3g}, and {name} itself varies by {spread:.3g}. Name "
                    "what else moves it with --loads, or use larger steps."
                )


def fit_plant(log: Log) -> PlantFit:
    """Refuses a log that cannot tell what each input does."""
    signals = log.sources - log.sources[0]
    _check_moves(log, signals)
    split = round((1 - HELD_OUT) * len(signals))
    for name, readings in zip(log.outputs, log.measured.T, strict=True):
        fewest = min(np.isfinite(part).sum() for part in np.split(readings, [split]))
        if fewest < 10 or not np.nanstd(readings):
            raise InputError(
                f"{name} never changes, or lacks readings in a part of the log. Check its sensor."
            )
    outputs = tracked("fitting the outputs", log.measured.T)
    # The matrices are long but narrow, so threads would only wait for each other.
    with threads_for(TOO_SMALL):
        fits = [fit_output(signals, one, split) for one in outputs]
    estimates, held_out = zip(*fits, strict=True)
    fit = PlantFit(log, list(estimates), np.transpose(held_out), split)
    for name, gains in zip(log.source_names, fit.gains.T, strict=True):
        if not gains.any():
            raise InputError(
                f"The log shows no effect of {name} on any output. Leave it out, or log larger "
                f"steps. {step_test(log)}"
            )
    return fit


def step_test(log: Log, time_constant: float = 0) -> str:
    hold = "until the outputs have settled"
    if time_constant:
        hold = f"for {format_time(4 * time_constant * log.period)}"
    return (
        f"A step test would tell: move one input at a time, up and down, and hold each step {hold}."
    )


def _check_moves(log: Log, signals: Floats) -> None:
    names = log.source_names
    moves = signals - signals.mean(axis=0)
    for name, own in zip(names, moves.T, strict=True):
        if np.ptp(own) == 0:
            raise InputError(
                f"{name} never moved, so the log cannot tell what it does. {step_test(log)}"
            )
    moves /= column_sizes(moves)
    _, values, vectors = np.linalg.svd(moves, full_matrices=False)
    if values[-1] < TOGETHER:
        together = " and ".join(names[k] for k in np.flatnonzero(np.abs(vectors[-1]) > 0.1))
        raise InputError(
            f"{together} always moved together, so the log cannot tell their effects apart. "
            f"{step_test(log)}"
        )
