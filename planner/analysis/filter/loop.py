"""The whole filter in one place, closed around the model: to simulate it, and to price it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...model.problem import Problem
from ...numerics.arrays import Floats, at, join, root
from ...numerics.sparse import assembled
from ...plan.filter import AtOnce, Bank
from ...support.progress import tracked
from ..closed_loop import ClosedLoop, LinearController


class CentralFilter:
    """From y to u. Its memory is each bank's taps and then its ζ, with a column for each loop."""

    def __init__(self, banks: Sequence[Bank], outputs: int, inputs: int) -> None:
        self._banks, self._outputs, self._rows = banks, outputs, outputs + inputs
        sizes = [len(bank.age) + len(bank.states) for bank in banks]
        self.starts = np.cumsum(sizes) - sizes
        self.size = sum(sizes)
        self.newest = np.zeros(outputs, np.intp)
        for start, bank in zip(self.starts, banks, strict=True):
            self.newest[bank.innovations] = start + np.flatnonzero(bank.age == 0)
        self._varies = any(len(bank.update) > 1 for bank in banks)
        self.matrices = lru_cache(maxsize=1)(self._matrices_at)

    def step(self, step: int, memory: Floats, y: Floats) -> tuple[Floats, Floats]:
        """u, and the next memory."""
        advance, readout, at_once, _ = self.matrices(step * self._varies)
        memory = advance @ memory
        memory[self.newest], u = at_once.solve(y, readout @ memory)
        return u, memory

    def _matrices_at(self, step: int) -> tuple[Any, ...]:
        """The memory's motion and readout, `AtOnce`, and its part on u."""
        from scipy import sparse

        moves, reads, older, younger = [], [], [], []
        for start, bank in zip(self.starts, self._banks, strict=True):
            rows = bank.rows(self._outputs)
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
        delay_line = sparse.csr_array(
            (np.ones(len(join(older))), (join(older), join(younger))), square
        )
        readout = assembled(reads, (self._rows, self.size))
        at_once = AtOnce(readout[:, self.newest])
        return delay_line + assembled(moves, square), readout, at_once, at_once.on_u


def filter_loop_size(problem: Problem, banks: Sequence[Bank]) -> int:
    return problem.states + sum(len(bank.age) + len(bank.states) for bank in banks)


def filter_loop(problem: Problem, banks: Sequence[Bank]) -> ClosedLoop:
    """The filter around the model of an endless problem. Both are in natural units."""
    whole = CentralFilter(banks, problem.outputs, problem.inputs)
    y, memory = np.split(np.eye(problem.outputs + whole.size), [problem.outputs])
    u, following = whole.step(0, memory, y)
    return LinearController(u, following, y[:0]).close(problem)


def cost_over_horizon(problem: Problem, banks: Sequence[Bank]) -> tuple[float, Floats]:
    """With u's mean variances. The filter's sparse step is far cheaper than the loop's matrix."""
    whole = CentralFilter(banks, problem.outputs, problem.inputs)
    n = problem.states

    def step(t: int, state: Floats, v: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """x above u, and the next state before w is added. The state is x above the memory."""
        x = state[:n]
        u, memory = whole.step(t, state[n:], problem.measure(t, x) + v)
        return np.vstack([x, u]), np.vstack([problem.model.move(t, x, u), memory])

    P, variances, total = np.pad(problem.Sigma0, (0, whole.size)), np.zeros(problem.inputs), 0.0
    for t in tracked("pricing step by step", range(problem.horizon or 0)):
        xu, half = step(t, P)
        moment = step(t, xu.T)[0]
        P = step(t, half.T)[1]
        if problem.V is not None:
            xu, moved = step(t, np.zeros((len(P), problem.outputs)), root(at(problem.V, t)).T)
            moment = moment + xu @ xu.T
            P = P + moved @ moved.T
        total += float(np.sum(at(problem.weights, t) * moment))
        variances += moment.diagonal()[n:] / (problem.horizon or 1)
        P[:n, :n] += at(problem.W, t)
    return total + float(np.sum(problem.Qf * P[:n, :n])), variances
