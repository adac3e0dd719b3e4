"""Many small least-squares fits, from samples that come a few at a time."""

from collections.abc import Iterable, Iterator, Sequence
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


def regress(
    regressions: Sequence[Regression], units: Floats, batches: Iterable[Floats]
) -> Iterator[Floats]:
    """The matrix of each regression. A sample is a column, whose rows have these natural units."""
    rows = [one.rows for one in regressions]
    samples = 0
    moments = [np.zeros((len(own), len(own))) for own in rows]
    for batch in batches:
        samples += batch.shape[1]
        columns = batch / units[:, None]
        for own, sums in zip(rows, moments, strict=True):
            data = columns.take(own, 0)
            sums += data @ data.T
    for (wanted, news, memory), sums in zip(regressions, moments, strict=True):
        fit = _shrunk_fit(sums, len(memory), len(news), max(samples, 1))
        yield np.roll(fit, len(news), axis=1) / units[join([news, memory])] * units[wanted, None]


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
