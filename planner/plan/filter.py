"""The whole controller as one filter of innovations, before it is shared out among the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.units import Units
from ..numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Bank:
    """A *bank* is the part of the filter of innovations that ends in one self-loop.

    An *innovation* is what a node's measurement holds beyond all that the node has heard of.

    A *tap*, as in a FIR filter, is one entry of one origin's innovation at one age, from 0 up
    to its `length`, at which it joins the loop's ζ.

    Taps are in the order of origin, age and entry. `taps` and `readout` say
    what each tap and ζ explain of the `outputs`, above what they add to the `inputs`. `update`
    gives ζ from its last value and the taps that join. `delays` is by member, then by origin.
    """

    members: Indices
    origins: Indices
    delays: Indices
    sizes: Indices
    lengths: Indices
    innovations: Indices
    states: Indices
    outputs: Indices
    inputs: Indices
    taps: Floats
    readout: Floats
    update: Floats

    @cached_property
    def _index(self) -> "_TapIndex":
        return _index_taps(tuple(self.sizes.tolist()), tuple(self.lengths.tolist()))

    first_tap = property(lambda self: self._index.first_tap, doc="Of each origin.")
    origin = property(lambda self: self._index.origin, doc="Each tap's index into `origins`.")
    age = property(lambda self: self._index.age)
    entry = property(lambda self: self._index.entry, doc="Each tap's index into `innovations`.")
    stride = property(lambda self: self._index.stride, doc="From each tap to the next older.")
    is_under_way = property(lambda self: self._index.is_under_way, doc="Whether not joining.")
    joining = property(lambda self: self._index.joining)

    @cached_property
    def table(self) -> Indices:
        """Rows of each tap's agent, its entry of y, its stride, and whether it is under way."""
        return np.array(
            [
                self.origins[self.origin],
                self.innovations[self.entry],
                self.stride,
                self.is_under_way,
            ]
        )

    def rows(self, outputs: int) -> Indices:
        """Those of its taps and its readout in [y; u], where y has so many entries."""
        return np.concatenate([self.outputs, outputs + self.inputs])

    def in_users_units(self, units: Units) -> "Bank":
        """From one in natural units."""
        rows = np.concatenate([units.y[self.outputs], units.u[self.inputs]])[:, None]
        x = units.x[self.states]
        innovations = units.y[self.innovations]
        taps = self.taps * rows
        taps /= innovations[self.entry]
        update = self.update * (x[:, None] / np.concatenate([x, innovations]))
        return replace(self, taps=taps, readout=self.readout * (rows / x), update=update)


class _TapIndex(NamedTuple):
    first_tap: Indices
    origin: Indices
    age: Indices
    entry: Indices
    stride: Indices
    is_under_way: np.ndarray
    joining: Indices


@lru_cache(maxsize=256)
def _index_taps(sizes: tuple[int, ...], lengths: tuple[int, ...]) -> _TapIndex:
    size = np.array(sizes)
    length = np.array(lengths)
    counts = size * (length + 1)
    first_tap = np.cumsum(counts) - counts
    origin = np.repeat(np.arange(len(size)), counts)
    age, entry = np.divmod(np.arange(counts.sum()) - first_tap[origin], size[origin])
    entry += (np.cumsum(size) - size)[origin]
    is_under_way = age < length[origin]
    joining = np.flatnonzero(~is_under_way)
    return _TapIndex(first_tap, origin, age, entry, size[origin], is_under_way, joining)


class AtOnce:
    """What the innovations add to y above u in the step that they are found, as a sparse matrix."""

    def __init__(self, effects: Any) -> None:
        outputs = effects.shape[1]
        self._on_y = effects[:outputs]
        self.on_u = effects[outputs:]
        self._on_y.setdiag(0)
        self._on_y.eliminate_zeros()

    def solve(self, y: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """The innovations and u, given the y above u that all earlier innovations account for."""
        innovation = passed_on = y - expected[: len(y)]
        # Along edges of delay 0, a node takes the innovations of this very step off its own.
        while self._on_y.nnz and np.any(np.abs(passed_on := -(self._on_y @ passed_on)) > 0):
            innovation = innovation + passed_on
        return innovation, expected[len(y) :] + self.on_u @ innovation


def in_natural_units(banks: Sequence[Bank], problem: Problem) -> list[Bank]:
    units = problem.units
    inverse = Units(1 / units.x, 1 / units.u, 1 / units.y)
    return [bank.in_users_units(inverse) for bank in banks]


Refinement = Literal["not tried", "too large", "gave up", "stopped", "converged"]


@dataclass(frozen=True, eq=False)
class Filter:
    """The `banks` are in the user's units. There are none where Theorem 1 says it all.

    `L` is the Kalman gain in natural units, or None where the states are measured. `cost` is that
    of the noise, if it is known already.
    """

    banks: tuple[Bank, ...] = ()
    L: Floats | None = None
    refinement: Refinement = "not tried"
    remarks: tuple[str, ...] = ()
    cost: float | None = None
