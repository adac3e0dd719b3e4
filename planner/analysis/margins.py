"""How much gain and delay a stable loop survives.

Add a load d to the plant's inputs, and let u = T d be the controller's answer. The sensitivity is
then S = I + T. If the inputs act multiplied by f(z), the loop stays stable exactly if
det(I - (f - 1) T) does not wind around zero as z goes around the unit circle (Nyquist). With the
other loops closed, one input's T is its diagonal entry. The same holds at the sensors.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.lyapunov import Lyapunov
from .frequency import resolved_response

# A gain that may change by more than this factor has no bound that matters.
NO_BOUND = 1e3
STRIDE, BISECTIONS = 1.1, 14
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
        self.angles, self.T = resolved_response(lyapunov, C, B)
        self._eigenvalues = np.linalg.eigvals(self.T)

    def gain_range(self) -> GainRange:
        """For a factor that is common to all the signals."""
        return _gain_range(self._eigenvalues)

    def steps_late(self) -> int | None:
        """The most whole steps that all the signals may be late. None is no bound."""
        # The loop gain is T / (1 + T), so its size is below 1 where T is right of -1/2.
        if (self._eigenvalues.real > -0.5).all():
            return None
        late = 0
        while late < MOST_STEPS_LATE:
            # Steps that are short beside the delay itself pass over no unstable stretch.
            stride = max(late // 100, 1)
            delay = np.exp(-1j * (late + stride) * self.angles)[:, None]
            if not _is_stable(delay, self._eigenvalues):
                return late + sum(1 for _ in self._stable_delays(range(late + 1, late + stride)))
            late += stride
        return None

    def _stable_delays(self, steps: Iterable[int]) -> Iterable[int]:
        def is_stable(late: int) -> bool:
            return _is_stable(np.exp(-1j * late * self.angles)[:, None], self._eigenvalues)

        return takewhile(is_stable, steps)

    def one_at_a_time(self, names: Iterable[str]) -> tuple[LoopMargins, ...]:
        return tuple(self._single(name, self.T[:, k, k]) for k, name in enumerate(names))

    def _single(self, name: str, T: np.ndarray) -> LoopMargins:
        above = T.real + 0.5
        before = np.flatnonzero(above[:-1] * above[1:] < 0)
        places = before + above[before] / (above[before] - above[before + 1])
        crossovers, at_crossover = (
            np.interp(places, np.arange(len(T)), values) for values in (self.angles, T)
        )
        phases = np.angle(at_crossover / (1 + at_crossover))
        return LoopMargins(
            name,
            _gain_range(T[:, None]),
            float(np.degrees(np.abs(phases).min())) if len(phases) else None,
            float((phases % (2 * np.pi) / crossovers).min()) if len(phases) else None,
            float(1 / np.abs(T + 0.5).max()),
        )


def _is_stable(factor: float | np.ndarray, eigenvalues: np.ndarray) -> bool:
    """The determinant is real at both ends of the half circle, so it turns by a multiple of π."""
    turn = np.unwrap(np.angle(1 - (factor - 1) * eigenvalues).sum(axis=1))
    return bool(abs(turn[-1] - turn[0]) < np.pi / 2)


def _gain_range(eigenvalues: np.ndarray) -> GainRange:
    return _gain_limit(eigenvalues, 1 / STRIDE), _gain_limit(eigenvalues, STRIDE)


def _gain_limit(eigenvalues: np.ndarray, stride: float) -> float | None:
    """From 1 outwards, since the stable factors need not be one interval."""
    for k in takewhile(lambda k: STRIDE**k < NO_BOUND, count(1)):
        if not _is_stable(stride**k, eigenvalues):
            stable, unstable = stride ** (k - 1), stride**k
            for _ in range(BISECTIONS):
                middle = (stable + unstable) / 2
                is_stable = _is_stable(middle, eigenvalues)
                stable, unstable = (middle, unstable) if is_stable else (stable, middle)
            return stable
    return None
