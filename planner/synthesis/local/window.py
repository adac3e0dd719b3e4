"""A few banks of a large loop, stepped with a column for each impulse response.

An innovation at a node whose bank is outside the window is left out, and its size is reported.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices, join
from ...model.problem import Problem
from ...model.sparse import assembled
from ...plan import Bank

# Steps that are taken between two looks.
STRETCH = 8


class Loop:
    """Each bank's memory is its taps under way, the newest first, and then its ζ."""

    def __init__(self, problem: Problem, banks: Sequence[Bank]) -> None:
        self.banks, self.states, self.weights = banks, problem.states, problem.weights[0]
        self.plant = sparse.hstack([problem.A[0], problem.B[0]], "csc")
        self.steps = list(map(_step_matrix, banks))
        self.rows = [np.concatenate([bank.states, problem.states + bank.inputs]) for bank in banks]
        self.coefficients = sum(step.size for step in self.steps)
        self.bank_of_state = np.empty(problem.states, np.intp)
        for j, bank in enumerate(banks):
            self.bank_of_state[bank.innovations] = j
        # What an innovation adds to x and u at once.
        first = (
            (rows, b.innovations, b.taps[0, :, : len(b.innovations)])
            for rows, b in zip(self.rows, banks, strict=True)
        )
        shape = problem.states + problem.inputs, problem.states
        self.at_once = assembled(first, shape).tocsc()

    def neighbours(self, banks: Indices) -> Indices:
        """These, and the banks on which their leak lands first."""
        moved = _columns(self.plant, np.unique(join(self.rows[j] for j in banks.tolist())))[0]
        return np.union1d(banks, self.bank_of_state[moved])


def _step_matrix(bank: Bank) -> Floats:
    """From the memory to what it expects of the next x and u, and to the next memory."""
    p, n, rows = len(bank.innovations), len(bank.states), bank.taps.shape[1]
    taps = bank.taps.shape[2] - p
    step = np.zeros((rows + taps + n, taps + n))
    advance = step[rows:]
    np.fill_diagonal(advance[p:taps], 1)
    advance[taps:, taps - p : taps], advance[taps:, taps:] = (
        bank.update[0, :, n:],
        bank.update[0, :, :n],
    )
    step[:rows] = bank.taps[0, :, :taps] @ advance[:taps] + bank.readout[0] @ advance[taps:]
    return step


def _columns(matrix: Any, columns: Indices) -> tuple[Indices, Indices, Floats]:
    """The entries of some columns: their rows, their places among those, and their values."""
    firsts, counts = matrix.indptr[columns], matrix.indptr[columns + 1] - matrix.indptr[columns]
    entries = np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)
    return matrix.indices[entries], np.repeat(np.arange(len(columns)), counts), matrix.data[entries]


class State(NamedTuple):
    """The memories of some banks, and some rows of x, with a column for each response."""

    banks: Indices
    memory: Floats
    rows: Indices
    x: Floats


class Window:
    """Some banks, padded to one size, and all the rows of x and u that they touch."""

    def __init__(self, loop: Loop, banks: Indices) -> None:
        self.banks, listed = banks, banks.tolist()
        touched = join(loop.rows[j] for j in listed)
        xu = np.unique(touched)
        moved, movers, values = _columns(loop.plant, xu)
        self._rows = np.union1d(moved, xu[xu < loop.states])
        self._plant = _matrix(
            self._rows.searchsorted(moved), movers, values, len(self._rows), len(xu)
        )
        self._is_inside = np.isin(loop.bank_of_state[self._rows], banks)
        self.outside, inside = self._rows[~self._is_inside], np.flatnonzero(self._is_inside)
        rows, places, values = _columns(loop.at_once, self._rows[inside])
        self._at_once = _matrix(
            xu.searchsorted(rows), inside[places], values, len(xu), len(self._rows)
        )
        # The weights are symmetric, so their rows serve as columns.
        rows, places, values = _columns(loop.weights, xu)
        kept = np.isin(rows, xu)
        self.weights = _matrix(
            xu.searchsorted(rows[kept]), places[kept], values[kept], len(xu), len(xu)
        )
        self._expected = self._rows.searchsorted(xu[xu < loop.states])

        counts = np.array([len(loop.rows[j]) for j in listed])
        self._reads, self._size = counts.max(), max(loop.steps[j].shape[1] for j in listed)
        self._steps = np.zeros((len(listed), self._reads + self._size, self._size))
        for padded, j, count in zip(self._steps, listed, counts.tolist(), strict=True):
            size = (step := loop.steps[j]).shape[1]
            padded[:count, :size], padded[self._reads : self._reads + size, :size] = (
                step[:count],
                step[count:],
            )
        places = _runs(counts, self._reads + self._size)
        self._summed = _matrix(
            xu.searchsorted(touched),
            places,
            np.ones(len(places)),
            len(xu),
            len(listed) * self._steps.shape[1],
        )
        innovations = [loop.banks[j].innovations for j in listed]
        self._newest = self._reads + _runs(
            np.array(list(map(len, innovations))), self._steps.shape[1]
        )
        self._own = self._rows.searchsorted(join(innovations))

    def entered(self, state: State) -> State:
        """That of a smaller window, in this one."""
        memory = np.zeros((len(self.banks), self._size, state.x.shape[1]))
        memory[self.banks.searchsorted(state.banks), : state.memory.shape[1]] = state.memory
        x = np.zeros((len(self._rows), state.x.shape[1]))
        x[self._rows.searchsorted(state.rows)] = state.x
        return State(self.banks, memory, self._rows, x)

    def stretch(self, state: State) -> tuple[State, Floats, Floats]:
        """The state after it, each step's x and u side by side, and each outside row's leak."""
        memory, x, history = state.memory, state.x, []
        innovations = np.zeros((STRETCH, len(x), x.shape[1]))
        for e in innovations:
            result = self._steps @ memory
            flat = result.reshape(-1, x.shape[1])
            xu = self._summed @ flat
            e[:] = x
            e[self._expected] -= xu[: len(self._expected)]
            flat[self._newest] = e[self._own]
            xu += self._at_once @ e
            memory, x = result[:, self._reads :], self._plant @ xu
            history.append(xu)
        leak = np.abs(innovations[:, ~self._is_inside]).sum(axis=0).max(axis=1)
        return State(self.banks, memory, self._rows, x), np.hstack(history), leak


def _runs(counts: Indices, stride: int) -> Indices:
    """The first `counts[k]` places of each block k of that length."""
    return np.flatnonzero(np.arange(stride) < counts[:, None])


def _matrix(rows: Indices, columns: Indices, values: Floats, *shape: int) -> Any:
    order, ends = (
        rows.argsort(kind="stable"),
        np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(),
    )
    return sparse.csr_array((values[order], columns[order], ends), shape)
