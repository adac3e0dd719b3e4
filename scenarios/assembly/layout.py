"""Where each node's entries lie in x and u, at each step.

Sizes that vary with time are padded to each node's largest. The padding stays zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
        steps = max(len(size) if isinstance(size, list) else 1 for size in sizes)
        counts = np.array([size if isinstance(size, list) else [size] * steps for size in sizes]).T
        return cls(counts, counts.max(axis=0), noun)

    @property
    def size(self) -> int:
        return self._starts[-1]

    @property
    def varies(self) -> bool:
        return len(self.counts) > 1

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *self.widths.cumsum().tolist()]

    def span(self, node: int) -> slice:
        return slice(self._starts[node], self._starts[node + 1])

    def of_node(self, node: int) -> "Axis":
        return Axis(self.counts[:, node : node + 1], self.widths[node : node + 1], self.noun)

    def during(self, steps: slice) -> "Axis":
        return Axis(self.counts[steps], self.widths, self.noun) if self.varies else self

    def in_use(self, step: int) -> Indices:
        if np.array_equal(self.counts[step if self.varies else 0], self.widths):
            return np.arange(self.size)
        counts, starts = self.counts[step if self.varies else 0], self.widths.cumsum() - self.widths
        return join(np.arange(start, start + n) for start, n in zip(starts, counts, strict=True))
