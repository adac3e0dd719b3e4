"""A few banks of a large loop, stepped with a column for each impulse response.

An innovation at a node whose bank is outside the window is left out, and its size is counted.
"""

from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices, join
from ...model.problem import Problem
from ...model.sparse import assembled
from ...plan import Bank


class Loop:
    """Each bank's memory is its taps under way, the newest first, and then the x that it expects.

    That x takes the place of ζ, which saves a third of the products.
    """

    def __init__(self, problem: Problem, banks: Sequence[Bank]) -> None:
        self.banks, self.states, self.weights = banks, problem.states, problem.weights[0]
        self.plant = sparse.hstack([problem.A[0], problem.B[0]], "csc")
        self.steps = list(map(_step_matrix, banks))
        self.rows = [np.concatenate([bank.states, problem.states + bank.inputs]) for bank in banks]
        self.coefficients = sum(step.size for step in self.steps)
        self.sizes = np.array([(len(b.inputs), len(b.states), len(b.innovations)) for b in banks])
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
        self.is_wanted = True

    def check_wanted(self) -> None:
        """Ends the other threads' work after an error or Ctrl-C."""
        if not self.is_wanted:
            raise CancelledError

    def neighbours(self, banks: Indices) -> Indices:
        """These, and the banks on which their leak lands first."""
        moved = _columns(self.plant, np.unique(join(self.rows[j] for j in banks.tolist())))[0]
        return np.union1d(banks, self.bank_of_state[moved])


def _step_matrix(bank: Bank) -> Floats:
    """From the memory to what it expects of the next u, above the next memory."""
    p, n = len(bank.innovations), len(bank.states)
    taps = bank.taps.shape[2] - p
    advance = np.eye(taps + n, k=-p)
    advance[taps:, :taps] = 0
    advance[taps:, taps - p : taps], advance[taps:, taps:] = (
        bank.update[0, :, n:],
        bank.update[0, :, :n],
    )
    xu = bank.taps[0, :, :taps] @ advance[:taps] + bank.readout[0] @ advance[taps:]
    step = np.concatenate([xu[n:], advance[:taps], xu[:n]])
    # ζ is the expected x less what the older taps explain of it.
    step[:, p:taps] -= step[:, taps:] @ bank.taps[0, :n, p:taps]
    return step


def _columns(matrix: Any, columns: Indices) -> tuple[Indices, Indices, Floats]:
    """The entries of some columns: their rows, their places among those, and their values."""
    firsts, counts = matrix.indptr[columns], matrix.indptr[columns + 1] - matrix.indptr[columns]
    entries = _runs(firsts, counts)
    return matrix.indices[entries], np.repeat(np.arange(len(columns)), counts), matrix.data[entries]


class State(NamedTuple):
    """The memories of some banks, and some rows of x, with a column for each response.

    `spared` adds up, for each row, the sizes of the innovations that were left out.
    """

    banks: Indices
    memory: Floats
    rows: Indices
    x: Floats
    spared: Floats

    def overlaps(self) -> Floats:
        """The inner products of the columns."""
        stacked = self.memory.reshape(-1, self.x.shape[1])
        return stacked.T @ stacked + self.x.T @ self.x

    def mixed(self, mixtures: Floats) -> "State":
        return self._replace(memory=self.memory @ mixtures, x=self.x @ mixtures)


def side_by_side(states: Sequence[State]) -> State:
    banks, rows = np.unique(join(s.banks for s in states)), np.unique(join(s.rows for s in states))
    size, columns = max(s.memory.shape[1] for s in states), sum(s.x.shape[1] for s in states)
    memory, x, first = np.zeros((len(banks), size, columns)), np.zeros((len(rows), columns)), 0
    spared = np.zeros(len(rows))
    for state in states:
        own = slice(first, first := first + state.x.shape[1])
        memory[banks.searchsorted(state.banks), : state.memory.shape[1], own] = state.memory
        places = rows.searchsorted(state.rows)
        x[places, own], spared[places] = state.x, np.hypot(spared[places], state.spared)
    return State(banks, memory, rows, x, spared)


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
        self._is_outside = ~np.isin(loop.bank_of_state[self._rows], banks)
        self.outside, inside = self._rows[self._is_outside], np.flatnonzero(~self._is_outside)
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

        # Each bank's u ends where its memory begins, and the padding lies around the two.
        (m, n, p), steps = loop.sizes[banks].T, [loop.steps[j] for j in listed]
        sizes = np.array([step.shape[1] for step in steps])
        self._reads, self._size = int(m.max()), int(sizes.max())
        self._steps = np.zeros((len(listed), self._reads + self._size, self._size))
        for padded, step, size in zip(self._steps, steps, sizes.tolist(), strict=True):
            end = self._reads + size
            padded[end - len(step) : end, :size] = step
        memories = np.arange(len(listed)) * self._steps.shape[1] + self._reads
        places = _runs(np.c_[memories + sizes - n, memories - m].ravel(), np.c_[n, m].ravel())
        results = len(listed) * self._steps.shape[1]
        self._summed = _matrix(
            xu.searchsorted(touched), places, np.ones(len(places)), len(xu), results
        )
        self._newest = _runs(memories, p)
        self._own = self._rows.searchsorted(join(loop.banks[j].innovations for j in listed))

    def entered(self, state: State) -> State:
        """That of a smaller window, in this one."""
        memory = np.zeros((len(self.banks), self._size, state.x.shape[1]))
        memory[self.banks.searchsorted(state.banks), : state.memory.shape[1]] = state.memory
        x, spared = np.zeros((len(self._rows), state.x.shape[1])), np.zeros(len(self._rows))
        places = self._rows.searchsorted(state.rows)
        x[places], spared[places] = state.x, state.spared
        return State(self.banks, memory, self._rows, x, spared)

    def owed(self, state: State) -> Floats:
        """The leak that each outside row has been spared."""
        return state.spared[self._is_outside]

    def step(self, state: State) -> tuple[State, Floats, Floats]:
        """The next state, this step's x and u, and the size of each row's innovation."""
        result = self._steps @ state.memory
        flat = result.reshape(-1, state.x.shape[1])
        xu, innovation = self._summed @ flat, state.x.copy()
        innovation[self._expected] -= xu[: len(self._expected)]
        flat[self._newest] = innovation[self._own]
        xu += self._at_once @ innovation
        sizes = np.sqrt(np.einsum("ij,ij->i", innovation, innovation))
        spared = state.spared + sizes * self._is_outside
        memory, x = result[:, self._reads :], self._plant @ xu
        return State(self.banks, memory, self._rows, x, spared), xu, sizes


def _runs(firsts: Indices, counts: Indices) -> Indices:
    """So many consecutive places from each of these on."""
    return np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)


def _matrix(rows: Indices, columns: Indices, values: Floats, *shape: int) -> Any:
    order, ends = (
        rows.argsort(kind="stable"),
        np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(),
    )
    return sparse.csr_array((values[order], columns[order], ends), shape)
