"""The whole filter in one place, closed around the model: to simulate it, and to price it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..filter import Bank
from ..model.modes import Modes
from ..model.problem import Problem
from ..support.arrays import Floats, at, join, root, spectral_radius
from ..support.progress import tracked
from ..support.sparse import assembled


class CentralFilter:
    """From y to u. Its memory is each bank's taps and then its ζ, with a column for each loop."""

    def __init__(self, banks: Sequence[Bank], outputs: int, inputs: int) -> None:
        self._banks, self._outputs, self._rows = banks, outputs, outputs + inputs
        sizes = [len(bank.age) + len(bank.states) for bank in banks]
        self.starts, self.size = np.cumsum(sizes) - sizes, sum(sizes)
        self.newest = np.zeros(outputs, np.intp)
        for start, bank in zip(self.starts, banks, strict=True):
            self.newest[bank.innovations] = start + np.flatnonzero(bank.age == 0)
        self._varies = any(len(bank.update) > 1 for bank in banks)
        self._built: tuple[int, tuple[Any, ...]] | None = None

    def step(self, step: int, memory: Floats, y: Floats) -> tuple[Floats, Floats]:
        """u, and the next memory."""
        advance, readout, heard_at_once, first_action = self.matrices(step)
        memory = advance @ memory
        expected = readout @ memory
        innovation = passed_on = y - expected[: self._outputs]
        # Along edges of delay 0, a node takes the innovations of this very step off its own.
        while heard_at_once.nnz and np.any(np.abs(passed_on := -(heard_at_once @ passed_on)) > 0):
            innovation = innovation + passed_on
        memory[self.newest] = innovation
        return expected[self._outputs :] + first_action @ innovation, memory

    def matrices(self, step: int) -> tuple[Any, ...]:
        step = step if self._varies else 0
        if self._built is None or self._built[0] != step:
            self._built = step, self._build(step)
        return self._built[1]

    def _build(self, step: int) -> tuple[Any, ...]:
        from scipy import sparse

        moves, reads, older, younger = [], [], [], []
        for start, bank in zip(self.starts, self._banks, strict=True):
            rows = np.concatenate([bank.outputs, self._outputs + bank.inputs])
            zeta = start + len(bank.age) + np.arange(len(bank.states))
            used = np.flatnonzero(bank.is_under_way)
            older.append(start + used + bank.stride[used])
            younger.append(start + used)
            # The update comes before the taps move on, so it finds those that join a step younger.
            joining = start + bank.joining - bank.stride[bank.joining]
            moves.append((zeta, np.concatenate([zeta, joining]), at(bank.update, step)))
            reads += (
                (rows, start + used, at(bank.taps, step)[:, used]),
                (rows, zeta, at(bank.readout, step)),
            )
        square = self.size, self.size
        shift = sparse.csr_array((np.ones(len(join(older))), (join(older), join(younger))), square)
        readout = assembled(reads, (self._rows, self.size))
        newest = readout[:, self.newest]
        heard_at_once = newest[: self._outputs].tocoo()
        heard_at_once.data[heard_at_once.row == heard_at_once.col] = 0
        heard_at_once.eliminate_zeros()
        advance = shift + assembled(moves, square)
        return advance, readout, heard_at_once.tocsr(), newest[self._outputs :]


class CentralLoop:
    """The deviation from the feedforward. The loop's state is x above the filter's memory."""

    def __init__(self, problem: Problem, banks: Sequence[Bank]) -> None:
        self._problem = problem
        self.filter = CentralFilter(banks, problem.outputs, problem.inputs)
        self.size = problem.states + self.filter.size

    def step(self, step: int, state: Floats, v: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """x above u, and the next state before w is added."""
        problem, x = self._problem, state[: self._problem.states]
        u, memory = self.filter.step(step, state[len(x) :], problem.measure(step, x) + v)
        following = at(problem.A, step) @ x + at(problem.B, step) @ u
        return np.concatenate([x, u]), np.concatenate([following, memory])

    def growth(self) -> float:
        """The size of the largest pole. One on the circle counts only if noise makes it cost."""
        problem = self._problem
        xu, transition = self.step(0, np.eye(self.size))
        radius = spectral_radius(transition)
        # Rounding scatters a repeated pole on the circle by less than this.
        if abs(radius - 1) > 1e-3:
            return radius
        modes = Modes.of(transition, radius)
        noises = np.eye(self.size, problem.states) @ root(problem.W[0]).T
        if problem.V is not None:
            at_rest = np.zeros((self.size, problem.outputs))
            noises = np.hstack([noises, self.step(0, at_rest, root(problem.V[0]).T)[1]])
        costs = modes.seen_by(root(problem.weights[0]) @ xu).are_excited_by(noises)
        return max(spectral_radius(modes.decaying), 1.0 if costs else 0.0)

    def total_cost(self) -> tuple[float, Floats]:
        """Over a finite horizon, from the state's covariance. With u's mean variances."""
        problem, n, total = self._problem, self._problem.states, 0.0
        P, variances = np.pad(problem.Sigma0, (0, self.size - n)), np.zeros(problem.inputs)
        for t in tracked("pricing step by step", range(problem.horizon or 0), problem.horizon):
            xu, half = self.step(t, P)
            moment, P = self.step(t, xu.T)[0], self.step(t, half.T)[1]
            if problem.V is not None:
                xu, moved = self.step(
                    t, np.zeros((self.size, problem.outputs)), root(at(problem.V, t)).T
                )
                moment, P = moment + xu @ xu.T, P + moved @ moved.T
            total += float(np.sum(at(problem.weights, t) * moment))
            variances += moment.diagonal()[n:] / (problem.horizon or 1)
            P[:n, :n] += at(problem.W, t)
        return total + float(np.sum(problem.Qf * P[:n, :n])), variances
