"""Whether every mode of a loop fades, whatever the noise excites and the cost weighs.

A few columns start with a standard normal number in every state, in natural units. Each mode then
has a standard normal share of each column, which it keeps if it does not fade. So the energy that
is left is held against one such share, and never against the whole start.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..support.progress import report

# A mode's energy in four columns starts below FADED less than once in a million times.
COLUMNS = 4
FADED = 2.5e-3
# A pole this near to the unit circle is on it.
CIRCLE = 1e-6
# Steps between two looks. Each window has as many looks as all before it.
STRETCH = 7
FIRST_WINDOW = 8


class Fading(NamedTuple):
    """`energies` has the total at each look."""

    is_stable: bool | None
    """None if the steps ran out."""
    energies: list[float]
    lasting: Floats | None = None
    """Each state's energy in what grows, or else in what stays on the unit circle."""

    @property
    def steps(self) -> int:
        """Those that it took to tell."""
        return STRETCH * len(self.energies)

    @property
    def lifetime(self) -> float:
        """The steps in which the slowest energy that fades falls by e, in a stable loop."""
        if self.lasting is not None:
            return self.steps / 20
        return max(-1 / rate, 1.0) if (rate := self.late_rate(4)) else STRETCH

    def late_rate(self, parts: int) -> float:
        """What a step adds to the energy's logarithm, in the last of so many parts of the way."""
        energies = self.energies
        looks = min(len(energies) // parts + 1, len(energies) - 1)
        if not (looks and energies[-1]):
            return 0.0
        return float(np.log(energies[-1] / energies[-1 - looks])) / (STRETCH * looks)


def follow_free_motion(
    step: Callable[[Floats], Floats],
    size: int,
    most_steps: int,
    seed: int = 0,
    blown_up: float = 1e14,
    stride: int = 1,
) -> Fading:
    """`step` takes columns of the state on by `stride` steps, which is 1 or `STRETCH`.

    A mean energy of `blown_up` shows growth.
    """
    state = np.random.default_rng([seed, 0]).standard_normal((size, COLUMNS))
    totals: list[float] = []
    windows: list[Floats] = []
    energy = window = np.zeros(size)
    for steps in range(0, most_steps, STRETCH):
        report("checking that the loop is stable", steps, None)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(STRETCH // stride):
                state = step(state)
            energy = np.einsum("ij,ij->i", state, state)
            totals.append(float(energy.sum()))
        if totals[-1] < FADED:
            return Fading(True, totals)
        if not totals[-1] < blown_up * state.size:
            return Fading(False, totals, np.nan_to_num(energy))
        window = window + energy
        if len(totals) == FIRST_WINDOW * 2 ** len(windows):
            windows.append(window / len(totals))
            window = np.zeros_like(window)
            if verdict := _judge(windows[1:][-3:], totals):
                return verdict
    return Fading(None, totals, energy)


def _judge(windows: list[Floats], totals: list[float]) -> Fading | None:
    """From each state's mean energy in three windows, of which each is twice the one before."""
    if len(windows) < 3:
        return None
    _, middle, last = windows
    steps = STRETCH * len(totals)
    earlier, later = np.diff(np.log(np.array(windows) + 1e-300), axis=0)
    # A transient moves on or slows down. A mode stays in place, and keeps its rate.
    peak = last.argmax()
    stays = middle[peak] > 0.5 * middle.max()
    if stays and earlier[peak] > 1 and later[peak] > 1.95 * earlier[peak] and steps > 1000:
        return Fading(False, totals, last)
    # On the circle, a size is constant or grows as a power of time.
    power = np.round(later / np.log(4)).clip(min=0)
    deviation = np.maximum(*(np.abs(gain - power * np.log(4)) for gain in (earlier, later)))
    is_on_circle = deviation < CIRCLE * steps * 3 / 4
    if last[~is_on_circle].sum() < FADED / 100:
        return Fading(True, totals, last * is_on_circle)
    return None
