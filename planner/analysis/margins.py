"""How much gain and delay a stable loop survives.

Add a load d to the plant's inputs, and let u = T d be the controller's answer. The sensitivity is
then S = I + T. If the inputs act multiplied by f(z), the loop stays stable exactly if
det(I - (f - 1) T) does not wind around zero as z goes around the unit circle (Nyquist). With the
other loops closed, one input's T is its diagonal entry. The same holds at the sensors.

So each eigenvalue λ of T has a *critical factor* 1 + 1/λ, which puts a pole at z. Where it is real,
it bounds the gain, and where its size is 1, it bounds the phase.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.lyapunov import Lyapunov
from .frequency import resolved_response, response

# A gain that may change by more than this factor has no bound that matters.
NO_BOUND = 1e3
# So many crossings on each side of 1 are looked at closely, each at so many points.
CLOSEST = 3
CLOSE_UP = 12
MOST_STEPS_LATE = 10**6

GainRange = tuple[float | None, float | None]
"""The lowest and the highest factor with a stable loop. None is no bound."""


@dataclass(frozen=True)
class LoopMargins:
    """Of one input or sensor, with the other loops closed. None is no bound."""

    name: str
    gain: GainRange
    phase: float | None
    """In degrees."""
    delay: float | None
    """In steps."""
    disk: float
    """1 / max |S - 1/2|. Gain and phase may change together within a disk of this size."""


class BrokenLoop:
    """A loop that is broken where the signals C z leave it, and enter it again by B."""

    def __init__(self, lyapunov: Lyapunov, C: Floats, B: Floats) -> None:
        self._system = lyapunov, C, B
        self._angles, self._T = resolved_response(lyapunov, C, B)

    @cached_property
    def _loci(self) -> "Loci":
        return Loci(self._angles, self._T)

    def gain_range(self) -> GainRange:
        """For a factor that is common to all the signals."""
        return self._gain_range(self._loci, slice(None))

    def steps_late(self) -> int | None:
        """The most whole steps that all the signals may be late. None is no bound."""
        loci = self._loci
        if (np.abs(loci.factors) > 1).all():
            return None
        # A short unstable stretch of delays may hold no whole number of steps.
        first = int(0.98 * (loci.phase_and_delay()[1] or 0))
        return next((late for late in range(first, MOST_STEPS_LATE) if loci.wind(late + 1)), None)

    def one_at_a_time(self, names: Iterable[str]) -> tuple[LoopMargins, ...]:
        found = []
        for k, name in enumerate(names):
            own = slice(k, k + 1)
            loci = Loci(self._angles, self._T[:, own, own])
            disk = float(1 / np.abs(self._T[:, k, k] + 0.5).max())
            gain = self._gain_range(loci, own)
            found.append(LoopMargins(name, gain, *loci.phase_and_delay(), disk))
        return tuple(found)

    def _gain_range(self, loci: "Loci", signals: slice) -> GainRange:
        """The grid follows T, which says little of a factor far from 1. So it is refined."""
        (lyapunov, C, B), limits = self._system, []
        places, gains = loci.critical_gains()
        for side in (-1, 1):
            limit = NO_BOUND
            nearest = np.argsort(gains**side)
            for k in places[nearest[gains[nearest] ** side > 1][:CLOSEST]]:
                angles = np.linspace(self._angles[k], self._angles[k + 1], CLOSE_UP)
                T = response(lyapunov, C[signals], B[:, signals], angles)
                close = Loci(angles, T).critical_gains()[1] ** side
                limit = close[close > 1].min(initial=limit)
            limits.append(float(limit**side) if limit < NO_BOUND else None)
        return limits[0], limits[1]


class Loci:
    """The critical `factors` at each angle but the last, and where each has moved at the next."""

    def __init__(self, angles: Floats, T: np.ndarray) -> None:
        self._angles = angles
        values = np.linalg.eigvals(T).astype(complex)
        # At the ends of the half circle, rounding must not hide a real eigenvalue.
        np.imag(values)[np.abs(np.imag(values)) < 1e-9 * np.abs(values)] = 0
        factors = 1 + 1 / np.where(values == 0, 1e-100, values)
        self.factors = factors[:-1]
        self._next = _following(factors)

    def critical_gains(self) -> tuple[np.ndarray, Floats]:
        """The intervals of the grid in which a factor is real, and those factors, kept above 0."""
        places, _, factors = self._crossings(np.imag)
        return places, np.real(factors).clip(min=1e-100)

    def phase_and_delay(self) -> tuple[float | None, float | None]:
        """In degrees and in steps."""
        _, angles, factors = self._crossings(lambda factor: np.log(np.abs(factor) + 1e-100))
        if not len(angles):
            return None, None
        lags = -np.angle(factors)
        delays = lags % (2 * np.pi) / angles.clip(min=1e-100)
        return float(np.degrees(np.abs(lags).min())), float(delays.min())

    def wind(self, late: int) -> bool:
        """Whether the determinant winds. Each of its factors is (critical - f) / (critical - 1)."""
        delay = np.exp(-1j * late * self._angles)[:, None]
        before = (self.factors - delay[:-1]) / (self.factors - 1)
        after = (self._next - delay[1:]) / (self._next - 1)
        return bool(abs(np.angle(after * before.conj()).sum()) > np.pi / 2)

    def _crossings(self, level: Callable) -> tuple[np.ndarray, Floats, np.ndarray]:
        """Where the `level` of a factor is zero: the grid's interval, the angle and the factor."""
        before = level(self.factors)
        after = level(self._next)
        where = np.nonzero(before * after <= 0)
        places = where[0]
        span = (before - after)[where]
        share = before[where] / np.where(span, span, 1)
        angles = self._angles[places] + share * np.diff(self._angles)[places]
        return places, angles, (1 - share) * self.factors[where] + share * self._next[where]


def _following(factors: np.ndarray) -> np.ndarray:
    """Each row but the first, in the order of the row before. The closest pairs match first."""
    before = factors[:-1, :, None]
    after = factors[1:, None]
    distances = np.abs(before - after) / (np.abs(before) + np.abs(after) + 1e-100)
    following = np.empty_like(factors[1:])
    rows = np.arange(len(distances))
    for _ in factors.T:
        i, j = np.divmod(distances.reshape(len(rows), -1).argmin(axis=1), factors.shape[1])
        following[rows, i] = factors[rows + 1, j]
        distances[rows, i] = distances[rows, :, j] = np.inf
    return following
