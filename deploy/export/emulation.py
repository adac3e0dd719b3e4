"""The arithmetic of a node's C, operation for operation, for those who have no compiler."""

from collections.abc import Sequence

import numpy as np

from ...planner.model.rate_limit import within_reach
from ...planner.nodes.overflow import Overflow
from ...planner.numerics.arrays import Floats, at, largest
from .tables import Row, Tables


class _Sums:
    """Rows that read none of each other, padded to one length with terms of zero."""

    def __init__(self, rows: Sequence[Row], dtype: np.dtype) -> None:
        shape = len(rows), max([1, *(len(row.cells) for row in rows)])
        self._coefficients = np.zeros(shape, dtype)
        self._cells = np.zeros(shape, np.intp)
        for k, (coefficients, cells) in enumerate(rows):
            self._coefficients[k, : len(cells)], self._cells[k, : len(cells)] = coefficients, cells

    def of(self, cells: Floats) -> Floats:
        # `sum` would add in another order than the C.
        return (self._coefficients * cells[self._cells]).cumsum(axis=1)[:, -1]


class EmulatedNode:
    """For steps at which nothing is missed."""

    def __init__(self, tables: Tables) -> None:
        dtype = tables.precision.dtype
        self._tables = tables
        self._cells = np.zeros(tables.cells, dtype)
        self._incoming = self._cells[1 : 1 + tables.incoming]
        self._memory = self._cells[1 + tables.incoming : tables.first_computed]
        self._computed = self._cells[tables.first_computed : tables.first_cut]
        self._cut = self._cells[tables.first_cut :][: tables.inputs]
        self._stages = [_Sums(stage, dtype) for stage in tables.stages]
        self._anti_windup = _Sums(tables.anti_windup, dtype)
        self._last_input = np.array(tables.limits.before if tables.limits else (), dtype)

    @np.errstate(over="ignore", invalid="ignore")
    def step(self, step: int, incoming: Floats) -> Floats:
        """The outgoing numbers. Raises `Overflow` where the C would give up a number."""
        tables, cells, measured = self._tables, self._cells, self._tables.measured
        nominal = at(tables.feedforward, step)
        self._incoming[:] = incoming
        self._incoming[:measured] -= nominal[:measured]
        start = 0
        for stage in self._stages:
            sums = stage.of(cells)
            self._computed[start : start + len(sums)] = sums
            start += len(sums)
        is_sound = largest(incoming[:measured]) <= tables.precision.largest_reading
        if not (is_sound and largest(cells) <= tables.precision.largest):
            raise Overflow(None)
        outgoing = cells[tables.sends]
        following = cells[tables.keeps]
        u = outgoing[: tables.inputs]
        if tables.limits:
            self._limit(nominal[measured:], u, following)
        else:
            u += nominal[measured:]
        self._memory[:] = following
        return outgoing

    def _limit(self, nominal: Floats, u: Floats, following: Floats) -> None:
        tables = self._tables
        assert tables.limits is not None
        low, high = within_reach(*tables.limits[:3], self._last_input)
        allowed = u.clip(low - nominal, high - nominal)
        self._cut[:] = allowed - u
        u[:] = self._last_input[:] = (allowed + nominal).clip(low, high)
        pushes, taken_in = np.split(self._anti_windup.of(self._cells), [tables.sums])
        sums = slice(len(following) - tables.sums, None)
        winds_up = pushes * (following[sums] - self._memory[sums]) < 0
        following[sums] = np.where(winds_up, self._memory[sums], following[sums])
        following[tables.fed] += taken_in
