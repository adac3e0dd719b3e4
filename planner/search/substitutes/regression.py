"""Many small least-squares fits, from samples that come a few at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Indices, join

RIDGE = 1e-10
"""A share of the largest variance, so that nothing is guessed from rounding errors."""


class Regression(NamedTuple):
    """Rows of the samples. The `wanted` are guessed from the `news` above the `memory`."""

    wanted: Indices
    news: Indices
    memory: Indices

    @property
    def rows(self) -> Indices:
        return join([self.memory, self.news, self.wanted])


class Moments:
    """Each regression's sums of products. `units` has the natural unit of each row of a sample."""

    def __init__(self, regressions: Sequence[Regression], units: Floats) -> None:
        self._regressions, self._units, self._samples = regressions, units, 0
        self._rows = [one.rows for one in regressions]
        self._sums = [np.zeros((len(rows), len(rows))) for rows in self._rows]

    def add(self, columns: Floats) -> None:
        self._samples += columns.shape[1]
        columns = columns / self._units[:, None]
        for rows, sums in zip(self._rows, self._sums, strict=True):
            data = columns.take(rows, 0)
            sums += data @ data.T

    def solve(self) -> list[Floats]:
        """The matrix of each regression, in the samples' own units."""
        fits = []
        for one, sums in zip(self._regressions, self._sums, strict=True):
            fit = _shrunk_fit(sums, len(one.memory), len(one.news), max(self._samples, 1))
            fit = np.roll(fit, len(one.news), axis=1) / self._units[join([one.news, one.memory])]
            fits.append(fit * self._units[one.wanted, None])
        return fits


def _shrunk_fit(sums: Floats, memory: int, news: int, samples: int) -> Floats:
    """Least squares from [memory; news], less what chance alone explains (James and Stein).

    The memory and what the news adds to it are judged apart, since a long memory often tells
    nothing. Its chance fit would then do more harm than the news does good.
    """
    known = memory + news
    variances = sums.diagonal()
    ridge = RIDGE * variances[:known].max(initial=1e-200)
    root = np.linalg.cholesky(sums[:known, :known] + ridge * np.eye(known))
    white = np.linalg.solve(root, sums[:known, known:])
    unexplained = (variances[known:] - (white**2).sum(axis=0)).clip(min=0)
    for part in (white[:memory], white[memory:]):
        explained = (part**2).sum(axis=0)
        by_chance = len(part) * unexplained / samples
        part *= (explained - by_chance).clip(min=0) / np.where(explained > 0, explained, 1)
    return np.linalg.solve(root.T, white).T
