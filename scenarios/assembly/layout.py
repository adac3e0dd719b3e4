"""Where each node's entries lie in x, u or y at each step, and what they answer to.

Sizes that vary with time are padded to each node's largest. The padding stays zero.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...planner.model.names import Entries, made_up_names
from ...planner.numerics.arrays import Indices, by_key, join

_LETTERS = {"states": "x", "inputs": "u", "outputs": "y"}


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


@dataclass(frozen=True, eq=False)
class Axis:
    """`counts[t, k]` entries of node k are in use at step t; one row if that never changes.

    `order` lists the places of the first node's entries, then those of the second, and so on.
    """

    counts: Indices
    widths: Indices
    noun: str
    node_names: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    order: Indices | None = None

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

    @cached_property
    def by_node(self) -> Indices:
        return np.arange(self.size) if self.order is None else self.order

    @cached_property
    def owner(self) -> Indices:
        return np.repeat(np.arange(len(self.widths)), self.widths)[self.by_node.argsort()]

    def entries(self, node: int) -> Indices:
        return self.by_node[self._starts[node] : self._starts[node + 1]]

    def of_node(self, node: int) -> "Axis":
        own = slice(node, node + 1)
        names = self.names
        names = names and tuple(names[k] for k in self.entries(node))
        return Axis(self.counts[:, own], self.widths[own], self.noun, self.node_names[own], names)

    def during(self, steps: slice) -> "Axis":
        return replace(self, counts=self.counts[steps]) if self.varies else self

    def in_use(self, step: int) -> Indices:
        counts = self.counts[step if self.varies else 0]
        if np.array_equal(counts, self.widths):
            return np.arange(self.size)
        return join(start + np.arange(n) for start, n in zip(self._starts, counts, strict=False))

    @property
    def named(self) -> Entries | None:
        is_by_node = np.all(np.diff(self.owner) >= 0)
        return Entries(self.names, None if is_by_node else self.owner) if self.names else None

    @cached_property
    def shown_names(self) -> Sequence[str]:
        if self.names or not self.node_names:
            return self.names
        return made_up_names(_LETTERS[self.noun], self.node_names, self.owner)

    @cached_property
    def entry_called(self) -> dict[str, list[int]]:
        """By an entry's name, by that without its node's, or by its node's; also in any case."""
        if self.varies or not self.node_names:
            return {}
        nodes = [self.node_names[k] for k in self.owner]
        called = {}
        short = [
            n.removeprefix(f"{node}.") for n, node in zip(self.shown_names, nodes, strict=True)
        ]
        for spell in (folded, str):
            for words in (nodes, short, self.shown_names):
                called |= by_key((spell(words[int(k)]), k) for k in self.by_node.tolist())
        return called

    def find(self, name: str) -> list[int]:
        """The entries that are called so, or else in another case."""
        return self.entry_called.get(name) or self.entry_called.get(folded(name), [])
