"""A few banks of a large loop, stepped with a column for each impulse response.

An innovation at a node whose bank is outside the window is left out, and its size is counted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...filter import Bank
from ...model.problem import Problem
from ...support.arrays import Floats, Indices, join
from ...support.sparse import assembled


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

    def neighbours(self, banks: Indices) -> Indices:
        """These, and the banks on which their leak lands first."""
        moved = _columns(self.plant, distinct(join(self.rows[j] for j in banks.tolist())))[0]
        return distinct(join([banks, self.bank_of_state[moved]]))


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

    def energy(self) -> float:
        return float(np.einsum("ijk,ijk", self.memory, self.memory) + np.vdot(self.x, self.x))

    def overlaps(self) -> Floats:
        """The inner products of the columns."""
        stacked = self.memory.reshape(-1, self.x.shape[1])
        return stacked.T @ stacked + self.x.T @ self.x

    def mixed(self, mixtures: Floats) -> "State":
        return self._replace(memory=self.memory @ mixtures, x=self.x @ mixtures)


class Step(NamedTuple):
    """`missed` is the cross term between this step's innovations and those left out so far."""

    state: State
    cost: float
    energy: float
    missed: float
    owed: Floats
    """What each row outside the window has been spared."""


def side_by_side(states: Sequence[State]) -> State:
    banks, rows = distinct(join(s.banks for s in states)), distinct(join(s.rows for s in states))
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
        covered = distinct(touched)
        moved, movers, values = _columns(loop.plant, covered)
        xu = distinct(join([moved, covered]))
        self._rows = xu[: xu.searchsorted(loop.states)]
        self._is_outside = ~np.isin(loop.bank_of_state[self._rows], banks, kind="table")
        self.outside, inside = self._rows[self._is_outside], np.flatnonzero(~self._is_outside)
        rows, places, gains = _columns(loop.at_once, self._rows[inside])
        self._at_once = _matrix(
            xu.searchsorted(rows), inside[places], gains, len(xu), len(self._rows)
        )
        # One product gives the next x above the weighted x and u. The weights are symmetric, so
        # their rows serve as columns.
        rows, places, weights = _columns(loop.weights, xu)
        kept = np.isin(rows, xu, kind="table")
        self._onward = _matrix(
            join([xu.searchsorted(moved), len(self._rows) + xu.searchsorted(rows[kept])]),
            join([xu.searchsorted(covered)[movers], places[kept]]),
            np.concatenate([values, weights[kept]]),
            len(self._rows) + len(xu),
            len(xu),
        )

        # Each bank's u ends where its memory begins, and the padding lies around the two.
        (m, n, p), steps = loop.sizes[banks].T, [loop.steps[j] for j in listed]
        sizes = np.array([step.shape[1] for step in steps])
        self._reads, self._size = int(m.max()), int(sizes.max())
        self._steps = np.zeros((len(listed), self._reads + self._size, self._size))
        for padded, step, size in zip(self._steps, steps, sizes.tolist(), strict=True):
            end = self._reads + size
            padded[end - len(step) : end, :size] = step
        memories = np.arange(len(listed)) * self._steps.shape[1] + self._reads
        places = _runs(np.ravel([memories + sizes - n, memories - m], "F"), np.ravel([n, m], "F"))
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

    def step(self, state: State) -> Step:
        result, n = self._steps @ state.memory, len(self._rows)
        flat = result.reshape(-1, state.x.shape[1])
        xu = self._summed @ flat
        innovation = state.x - xu[:n]
        flat[self._newest] = innovation.take(self._own, axis=0)
        xu += self._at_once @ innovation
        onward, sizes = self._onward @ xu, np.sqrt(np.vecdot(innovation, innovation))
        spared = state.spared + sizes * self._is_outside
        return Step(
            State(self.banks, result[:, self._reads :], self._rows, onward[:n], spared),
            np.vdot(xu, onward[n:]),
            np.vdot(xu, xu),
            2 * np.vdot(spared, sizes),
            spared[self._is_outside],
        )


def distinct(indices: Indices) -> Indices:
    """As `np.unique`, which takes several times as long."""
    ordered = np.sort(indices)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _runs(firsts: Indices, counts: Indices) -> Indices:
    """So many consecutive places from each of these on."""
    return np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)


def _matrix(rows: Indices, columns: Indices, values: Floats, *shape: int) -> Any:
    order, ends = (
        rows.argsort(kind="stable"),
        np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(),
    )
    return sparse.csr_array((values[order], columns[order], ends), shape)
