"""A controller that the user brings: u = +K y + Ki s, plus each node's own system.

It acts on deviations from the feedforward, and s is the sum of the earlier y. A node reads each
entry of y, s and u as it was D steps ago, where D is the least delay from that entry's owner.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from operator import neg
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices
from ..numerics.series import padded
from ..numerics.sparse import as_series, to_dense
from ..support.records import added


@dataclass(frozen=True, eq=False)
class NodeSystem:
    """ξ⁺ = Aξ + By from ξ = 0, and Cξ + Dy is added to the inputs of the node.

    It is in steps. B and D have a column for each entry of the whole y, or for each that it
    `reads`. Those index y above u, and the inputs count from the end, so that y can grow.
    """

    node: int
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    reads: Indices | None = added(format=3)

    @property
    def columns(self) -> Indices:
        return np.arange(self.D.shape[1]) if self.reads is None else self.reads

    @property
    def reads_inputs(self) -> bool:
        return bool((self.columns < 0).any())

    @property
    def least_format(self) -> int:
        return 4 if self.reads_inputs else 1

    def on_all_of(self, outputs: int) -> "NodeSystem":
        """With a column for each of so many entries of y, if it reads nothing else."""
        if self.reads_inputs:
            return self
        B = np.zeros((len(self.B), outputs))
        D = np.zeros((len(self.D), outputs))
        B[:, self.columns] = self.B
        D[:, self.columns] = self.D
        return replace(self, B=B, D=D, reads=None)


@dataclass(frozen=True, eq=False)
class Controller:
    """`K` and `Ki` are inputs by outputs, and None stands for zero. A large plant's are sparse."""

    K: Floats | None = None
    Ki: Floats | None = None
    systems: tuple[NodeSystem, ...] = ()
    bias: Floats | None = added(format=4)
    """With `feedforward: false`, these inputs and the set points take the feedforward's place."""

    def _with_gains(
        self, change: Callable[[Any], Any], systems: Iterable[NodeSystem]
    ) -> "Controller":
        K, Ki = (None if gain is None else change(gain) for gain in (self.K, self.Ki))
        return replace(self, K=K, Ki=Ki, systems=tuple(systems))

    def negated(self) -> "Controller":
        return self._with_gains(neg, (replace(one, C=-one.C, D=-one.D) for one in self.systems))

    def as_dense(self, outputs: int) -> "Controller":
        return self._with_gains(to_dense, (one.on_all_of(outputs) for one in self.systems))

    def widened(self, outputs: int) -> "Controller":
        """For a y of so many entries. It reads none of the new ones, which come last."""
        systems = (one.on_all_of(outputs) if one.reads is None else one for one in self.systems)
        return self._with_gains(
            lambda gain: padded(as_series(gain), (gain.shape[0], outputs))[0], systems
        )
