"""The neighbourhoods' banks as one controller. Those of one shape are stacked and step together."""

from collections.abc import Sequence

import numpy as np
import scipy

from ...model.problem import Problem
from ...numerics.arrays import Allocator, Floats, batches, block_diag, join
from ...numerics.sparse import assembled
from ...plan.filter import AtOnce, Bank, in_natural_units

# Added to each innovation, so that no front of a response gets into the slow subnormal numbers.
FLOOR = 1e-100


class StackedBanks:
    """A `Controller`. The banks are in the user's units, and each has one origin."""

    def __init__(self, banks: Sequence[Bank], problem: Problem) -> None:
        shapes = (
            (len(bank.states), len(bank.outputs), len(bank.innovations), *bank.taps.shape)
            for bank in banks
        )
        self.units = problem.units
        self.steps = []
        self.newest = np.empty(problem.outputs, np.intp)
        cells = Allocator(0)
        expected = []
        at_once = []
        for batch in batches(shapes):
            alike = in_natural_units([banks[k] for k in batch], problem)
            steps = _steps(alike, has_sensors=problem.C is not None)
            self.steps.append(steps)
            for bank, step in zip(alike, steps, strict=True):
                own = cells.allocate(len(step))
                rows = bank.rows(problem.outputs)
                p = len(bank.innovations)
                self.newest[bank.innovations] = own[p - len(bank.age) :][:p]
                expected += own[len(bank.inputs) : len(rows)], own[: len(bank.inputs)]
                at_once.append((rows, bank.innovations, bank.taps[0, :, :p].copy()))
        rows = join(rows for rows, _, _ in at_once)
        size = problem.outputs + problem.inputs
        self.cells = cells.size
        self.summed = scipy.sparse.csr_array(
            (np.ones(len(rows)), (rows, join(expected))), (size, cells.size)
        )
        self.at_once = AtOnce(assembled(at_once, (size, problem.outputs)))

    def __call__(self, columns: int) -> "_Running":
        return _Running(self, columns)


class _Running:
    def __init__(self, banks: StackedBanks, columns: int) -> None:
        self._banks = banks
        self.units: Floats = np.ones(banks.cells)
        self.memory: Floats = np.zeros((banks.cells, columns))
        self._spare = np.zeros_like(self.memory)

    def step(self, step: int, y: Floats) -> Floats:
        banks, before, start = self._banks, self.memory, 0
        for steps in banks.steps:
            count, cells, kept = steps.shape
            own = slice(start, start + count * cells)
            shape = (count, cells, y.shape[1])
            memory = before[own].reshape(shape)[:, cells - kept :]
            np.matmul(steps, memory, out=self._spare[own].reshape(shape))
            start = own.stop
        self.memory, self._spare = self._spare, before
        innovation, u = banks.at_once.solve(y / banks.units.y[:, None], banks.summed @ self.memory)
        self.memory[banks.newest] = innovation + FLOOR
        return u * banks.units.u[:, None]


def _steps(banks: Sequence[Bank], has_sensors: bool) -> Floats:
    """For each bank, the matrix from its memory to its next *cells*, which end in that memory.

    The cells are the u and the y that it expects, ζ, and its taps under way with the newest first.
    """
    taps, readout, update = (
        np.concatenate([getattr(bank, key) for bank in banks])
        for key in ("taps", "readout", "update")
    )
    n, q, p = map(len, (banks[0].states, banks[0].outputs, banks[0].innovations))
    under_way = taps[:, :, : taps.shape[2] - p]
    advance = block_diag(update[:, :, :n], np.eye(under_way.shape[2], k=-p))
    advance[:, :n, advance.shape[2] - p :] = update[:, :, n:]
    y, u = np.hsplit(np.dstack([readout, under_way]) @ advance, [q])
    if has_sensors:
        return np.hstack([u, y, advance])
    # The expected y is ζ plus what the older taps explain, so it can take the place of ζ.
    steps = np.hstack([u, y, advance[:, n:]])
    steps[:, :, n + p :] -= steps[:, :, :n] @ under_way[:, :q, p:]
    return steps
