"""Where each node's entries lie in x and u, at each step.

Sizes that vary with time are padded to each node's largest. The padding stays zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...planner.arrays import Indices, join


@dataclass(frozen=True, eq=False)
class Axis:
    """`counts[t, k]` entries of node k are in use at step t; one row if that never changes."""

    counts: Indices
    widths: Indices
    noun: str

    @classmethod
    def of(cls, sizes: Sequence[int | list[int]], noun: str) -> "Axis":
        counts = np.stack(np.broadcast_arrays(*map(np.atleast_1d, sizes)), axis=1)
        return cls(counts, counts.max(axis=0), noun)

    @property
    def size(self) -> int:
        return int(self.widths.sum())

    @property
    def varies(self) -> bool:
        return len(self.counts) > 1

    def span(self, node: int) -> slice:
        start = int(self.widths[:node].sum())
        return slice(start, start + int(self.widths[node]))

    def of_node(self, node: int) -> "Axis":
        return Axis(self.counts[:, [node]], self.widths[[node]], self.noun)

    def during(self, steps: slice) -> "Axis":
        return Axis(self.counts[steps], self.widths, self.noun) if self.varies else self

    def in_use(self, step: int) -> Indices:
        counts, starts = self.counts[step if self.varies else 0], self.widths.cumsum() - self.widths
        return join(np.arange(start, start + n) for start, n in zip(starts, counts, strict=True))
