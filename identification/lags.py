"""The model of one output: a path from each source, of one or two lags behind a dead time.

All times are in steps. Given the time constants and the dead times, the output is linear in the
other numbers, so only those few need a search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..planner.numerics.arrays import Floats, Indices


class Structure(NamedTuple):
    own_lags: bool
    """Whether each path has a first time constant of its own. Otherwise they share one."""
    second_lag: bool
    """One more, which they always share."""
    zeros: bool


# The simplest come first.
STRUCTURES = (
    Structure(own_lags=False, second_lag=False, zeros=False),
    Structure(own_lags=False, second_lag=True, zeros=False),
    Structure(own_lags=True, second_lag=False, zeros=False),
    Structure(own_lags=True, second_lag=True, zeros=False),
    Structure(own_lags=False, second_lag=True, zeros=True),
)


@dataclass(frozen=True, eq=False)
class Lags:
    """A path from each source: gain (1 + zero s) exp(-delay s) / ((first s + 1)(second s + 1))."""

    structure: Structure
    sources: Indices
    first: Floats
    second: float
    delays: Floats

    @property
    def parameters(self) -> Floats:
        """What is searched: the logarithms of the time constants, and then the dead times."""
        first = self.first if self.structure.own_lags else self.first[:1]
        second = [self.second] if self.structure.second_lag else []
        return np.r_[np.log(np.r_[first, second]), self.delays]

    def with_parameters(self, parameters: Floats) -> "Lags":
        logarithms, delays = np.split(parameters, [-len(self.sources)])
        times = np.exp(logarithms)
        second = 0.0
        if self.structure.second_lag:
            times, second = times[:-1], float(times[-1])
        return Lags(self.structure, self.sources, np.resize(times, len(delays)), second, delays)

    def responses(self, signals: Floats) -> Floats:
        """From rest. A column for each path with gain 1, and then one for each gain times zero."""
        columns = []
        of_zeros = []
        for source, first, delay in zip(self.sources, self.first, self.delays, strict=True):
            slow = _lag(signals[:, source], first, delay)
            if self.structure.second_lag:
                # Partial fractions need two time constants that differ.
                second = self.second if abs(first / self.second - 1) > 1e-4 else first * 0.9999
                fast = _lag(signals[:, source], second, delay)
                of_zeros += [(fast - slow) / (first - second)] if self.structure.zeros else []
                slow = (first * slow - second * fast) / (first - second)
            columns.append(slow)
        return np.transpose([*columns, *of_zeros])

    def regressors(self, signals: Floats) -> Floats:
        """The `responses`, then what is left of a start that was not at rest, and a constant."""
        times = [self.first.max(), self.second][: 1 + self.structure.second_lag]
        starts = np.exp(-np.arange(len(signals))[:, None] / np.array(times))
        return np.column_stack([self.responses(signals), starts, np.ones(len(signals))])


def _lag(signal: Floats, time_constant: float, delay: float) -> Floats:
    """Exact at the samples for a signal that is held over each step, as the planner's model is."""
    whole = int(np.ceil(delay))
    pole, part = np.exp(-np.array([1, whole - delay]) / time_constant)
    response = np.asarray(lfilter([1 - part, part - pole], [1, -pole], signal))
    return np.r_[np.zeros(whole), response][: len(signal)]
