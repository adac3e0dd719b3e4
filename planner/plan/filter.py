"""The whole controller as one filter of innovations, before it is shared out among the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.units import Units
from ..numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Bank:
    """The part of the filter of innovations that ends in one self-loop.

    A *tap* is one entry of one origin's innovation at one age, from 0 up to its `length`, at which
    it joins the loop's ζ. Taps are in the order of origin, age and entry. `taps` and `readout` say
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
        """Rows of each tap's agent, its stride, and whether it is under way."""
        return np.array([self.origins[self.origin], self.stride, self.is_under_way])

    def in_users_units(self, units: Units) -> "Bank":
        """The taps change in place, since they may be most of the memory in use."""
        rows = np.concatenate([units.y[self.outputs], units.u[self.inputs]])[:, None]
        x, innovations, taps = units.x[self.states], units.y[self.innovations], self.taps
        taps *= rows
        taps /= innovations[self.entry]
        update = self.update * (x[:, None] / np.concatenate([x, innovations]))
        return replace(self, readout=self.readout * (rows / x), update=update)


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
    size, length = np.array(sizes), np.array(lengths)
    counts = size * (length + 1)
    first_tap, origin = np.cumsum(counts) - counts, np.repeat(np.arange(len(size)), counts)
    age, entry = np.divmod(np.arange(counts.sum()) - first_tap[origin], size[origin])
    entry, is_under_way = entry + (np.cumsum(size) - size)[origin], age < length[origin]
    joining = np.flatnonzero(~is_under_way)
    return _TapIndex(first_tap, origin, age, entry, size[origin], is_under_way, joining)


def in_natural_units(banks: Sequence[Bank], problem: Problem) -> list[Bank]:
    units = problem.units
    inverse = Units(1 / units.x, 1 / units.u, 1 / units.y)
    return [replace(bank, taps=bank.taps.copy()).in_users_units(inverse) for bank in banks]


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
