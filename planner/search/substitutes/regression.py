"""Many small least-squares fits at once, from samples that come a few at a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Indices, join

# Sums are taken over about this many samples, and so many regressions, at a time.
COLUMNS, STACKED = 64, 32
# Fewer samples wait for that if they would have more numbers than this.
MOST_WAITING = 2**25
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


class _Stack(NamedTuple):
    """Regressions of one shape, and the sums of the products of their rows."""

    members: list[int]
    rows: Indices
    sums: Floats


class Moments:
    """`units` has the natural unit of each row of the samples."""

    def __init__(self, regressions: Sequence[Regression], units: Floats) -> None:
        self._regressions, self._units = regressions, units
        self._samples = 0
        self._waiting: list[Floats] = []
        by_shape: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for k, regression in enumerate(regressions):
            by_shape[tuple(map(len, regression))].append(k)
        self._stacks: list[_Stack] = []
        for shape, alike in by_shape.items():
            for first in range(0, len(alike), STACKED):
                members = alike[first : first + STACKED]
                rows = np.array([regressions[k].rows for k in members])
                sums = np.zeros((len(members), sum(shape), sum(shape)))
                self._stacks.append(_Stack(members, rows, sums))

    def add(self, columns: Floats) -> None:
        self._waiting.append(columns / self._units[:, None])
        self._samples += columns.shape[1]
        enough = min(COLUMNS, max(MOST_WAITING // len(columns), COLUMNS // 4))
        if len(self._waiting) * columns.shape[1] >= enough:
            self._sum_up()

    def _sum_up(self) -> None:
        for _, rows, sums in self._stacks:
            data = np.concatenate([columns.take(rows, 0) for columns in self._waiting], axis=2)
            sums += data @ data.mT
        self._waiting = []

    def solve(self) -> list[Floats]:
        """The matrix of each regression, in the samples' own units."""
        if self._waiting:
            self._sum_up()
        fits: dict[int, Floats] = {}
        for members, rows, sums in self._stacks:
            _, news, memory = map(len, self._regressions[members[0]])
            units = self._units[rows]
            fit = _shrunk_fit(sums, memory, news, max(self._samples, 1))
            fit *= units[:, memory + news :, None] / units[:, None, : memory + news]
            fits.update(zip(members, np.roll(fit, news, axis=2), strict=True))
        return [fits[k] for k in range(len(fits))]


def _shrunk_fit(sums: Floats, memory: int, news: int, samples: int) -> Floats:
    """Least squares from [memory; news], less what chance alone explains (James and Stein).

    The memory and what the news adds to it are judged apart, since a long memory often tells
    nothing. Its chance fit would then do more harm than the news does good.
    """
    known = memory + news
    variances = sums.diagonal(axis1=1, axis2=2)
    ridge = RIDGE * variances[:, :known].max(axis=1, initial=1e-200)
    root = np.linalg.cholesky(sums[:, :known, :known] + ridge[:, None, None] * np.eye(known))
    white = np.linalg.solve(root, sums[:, :known, known:])
    unexplained = (variances[:, known:] - (white**2).sum(axis=1)).clip(min=0)
    for part in (white[:, :memory], white[:, memory:]):
        explained = (part**2).sum(axis=1)
        by_chance = part.shape[1] * unexplained / samples
        kept = (explained - by_chance).clip(min=0) / np.where(explained > 0, explained, 1)
        part *= kept[:, None, :]
    return np.linalg.solve(root.mT, white).mT
