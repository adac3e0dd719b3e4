"""Whether every mode of a loop fades, whatever the noise excites and the cost weighs.

A few columns start with a standard normal number in every state, in natural units. Each mode then
has a standard normal share of each column, which it keeps if it does not fade. So the energy that
is left is held against one such share, and never against the whole start.
"""

from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices
from ...support.errors import InputError
from ...support.progress import report
from .banks import StackedBanks
from .loop import Controller, Loop

# A mode's energy in four columns starts below FADED less than once in a million times.
COLUMNS, FADED = 4, 2.5e-3
# A pole this near to the unit circle is on it.
CIRCLE = 1e-6
BLOWN_UP, MOST_STEPS = 1e14, 200_000
# A loop that fades within so many steps is far from any pole that such rounding could move out.
QUICK_STEPS, QUICK_ROUNDING = 3000, 1e-6
# Steps between two looks. Each window has as many looks as all before it.
STRETCH, FIRST_WINDOW = 7, 8


class Fading(NamedTuple):
    """It took `steps` to tell. The slowest energy that fades falls by e in `lifetime` steps."""

    is_stable: bool | None
    """None if the steps ran out."""
    steps: int
    lifetime: float
    lasting: Floats | None = None
    """The energy of what grows, or else of what stays on the unit circle: in x, then the memory."""


def check_fading(problem: Problem, controller: Controller, seed: int) -> Fading:
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(controller, StackedBanks):
            quick = _watch(problem, controller.within(QUICK_ROUNDING), seed, QUICK_STEPS)
            if quick.is_stable and quick.lasting is None:
                return quick
        fading = _watch(problem, controller, seed, MOST_STEPS)
    if fading.is_stable is None and fading.lasting is not None:
        nodes = problem.state_owner[worst_states(fading.lasting, problem.states)]
        raise InputError(
            f"A motion of {problem.names_of(nodes) or 'the controller'} has not died out after "
            f"{MOST_STEPS:,} steps, so the loop is not known to be stable. Sample more slowly, or "
            "put a weight in Q on what drifts."
        )
    return fading


def _watch(problem: Problem, controller: Controller, seed: int, most_steps: int) -> Fading:
    n, of_x, rng = problem.states, problem.units.x, np.random.default_rng([seed, 0])
    loop = Loop(problem, controller, of_x[:, None] * rng.standard_normal((n, COLUMNS)))
    running = loop.controller
    running.memory[:] = running.units[:, None] * rng.standard_normal(running.memory.shape)
    squared_units = np.concatenate([of_x, running.units]) ** 2
    totals: list[float] = []
    windows: list[Floats] = []
    energy = window = np.zeros(len(squared_units))
    while loop.steps < most_steps:
        report("checking that the loop is stable", loop.steps, None)
        for _ in range(STRETCH):
            loop.step()
        parts = [np.einsum("ij,ij->i", part, part) for part in (loop.x, running.memory)]
        energy = np.concatenate(parts) / squared_units
        totals.append(float(energy.sum()))
        if totals[-1] < FADED:
            return Fading(True, loop.steps, _lifetime(totals))
        if not totals[-1] < BLOWN_UP * COLUMNS * len(energy):
            return Fading(False, loop.steps, np.inf, np.nan_to_num(energy))
        window = window + energy
        if len(totals) == FIRST_WINDOW * 2 ** len(windows):
            windows.append(window / len(totals))
            window = np.zeros_like(window)
            if (verdict := _judge(windows[1:][-3:], loop.steps)) is not None:
                return verdict
    return Fading(None, loop.steps, np.inf, energy)


def worst_states(energy: Floats, states: int) -> Indices:
    """Among the first so many, which are x. None if the motion lies only in the memory."""
    of_x = energy[:states]
    return np.flatnonzero(of_x >= max(0.25 * of_x.max(), 1e-12 * energy.max()))


def _lifetime(totals: list[float]) -> float:
    """From the last quarter of the way."""
    looks = min(len(totals) // 4 + 1, len(totals) - 1)
    if not (looks and totals[-1]):
        return STRETCH
    return max(STRETCH * looks / float(np.log(totals[-1 - looks] / totals[-1])), 1.0)


def _judge(windows: list[Floats], steps: int) -> Fading | None:
    """From each state's mean energy in three windows, of which each is twice the one before."""
    if len(windows) < 3:
        return None
    earlier, later = np.diff(np.log(np.array(windows) + 1e-300), axis=0)
    # A passing swell moves on or slows down. A mode stays in place, and keeps its rate.
    peak = windows[-1].argmax()
    stays = windows[-2][peak] > 0.5 * windows[-2].max()
    if stays and earlier[peak] > 1 and later[peak] > 1.95 * earlier[peak] and steps > 1000:
        return Fading(False, steps, np.inf, windows[-1])
    # On the circle, a size is constant or grows as a power of time.
    power = np.round(later / np.log(4)).clip(min=0)
    deviation = np.maximum(*(np.abs(rise - power * np.log(4)) for rise in (earlier, later)))
    is_on_circle = deviation < CIRCLE * steps * 3 / 4
    if windows[-1][~is_on_circle].sum() < FADED / 100:
        return Fading(True, steps, steps / 20, windows[-1] * is_on_circle)
    return None
