"""The neighbourhoods' banks as one controller. Those of one shape are stacked and step together."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy

from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices, batches, join
from ...numerics.sparse import assembled
from ...plan.filter import AtOnce, Bank, in_natural_units

# Added to each innovation, so that no front of a response gets into the slow subnormal numbers.
FLOOR = 1e-100


class _Stack(NamedTuple):
    """`steps` takes each bank's memory to its next *cells*, which end in that memory.

    The cells are the u and the y that it expects, its taps under way with the newest first, and ζ.
    All is in natural units.
    """

    steps: Floats
    expected: Indices
    """The cells that expect something, within one bank."""
    rows: Indices
    """The entry of y above u that each of those expects, for each bank."""
    newest: Indices
    innovations: Indices
    at_once: Floats
    """What an innovation adds to those rows in the step that it is found."""


class StackedBanks:
    """A `Controller`. The banks are in the user's units, and each has one origin."""

    def __init__(self, banks: Sequence[Bank], problem: Problem) -> None:
        shapes = (
            (len(bank.states), len(bank.outputs), len(bank.innovations), *bank.taps.shape)
            for bank in banks
        )
        stacks = [_stack([banks[k] for k in batch], problem) for batch in batches(shapes)]
        self.steps = [stack.steps for stack in stacks]
        self.units = problem.units
        self.newest = np.empty(problem.outputs, np.intp)
        expected = []
        start = 0
        for stack in stacks:
            count, cells, _ = stack.steps.shape
            firsts = start + cells * np.arange(count)[:, None]
            self.newest[stack.innovations] = firsts + stack.newest
            expected.append((firsts + stack.expected).ravel())
            start += count * cells
        rows = join(stack.rows.ravel() for stack in stacks)
        size = problem.outputs + problem.inputs
        self.summed = scipy.sparse.csr_array(
            (np.ones(len(rows)), (rows, join(expected))), (size, start)
        )
        self.cells = start
        blocks = (zip(one.rows, one.innovations, one.at_once, strict=True) for one in stacks)
        self.at_once = AtOnce(assembled(chain(*blocks), (size, problem.outputs)))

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


def _stack(banks: list[Bank], problem: Problem) -> _Stack:
    natural = in_natural_units(banks, problem)
    taps, readout, update = (
        np.concatenate([getattr(bank, key) for bank in natural])
        for key in ("taps", "readout", "update")
    )
    outputs, inputs, innovations = (
        np.array([getattr(bank, key) for bank in banks])
        for key in ("outputs", "inputs", "innovations")
    )
    n, q, m, p = update.shape[1], outputs.shape[1], inputs.shape[1], innovations.shape[1]
    under_way = taps.shape[2] - p

    advance = np.zeros((len(banks), under_way + n, under_way + n))
    advance[:, :under_way, :under_way] = np.eye(under_way, k=-p)
    advance[:, under_way:, under_way - p : under_way] = update[:, :, n:]
    advance[:, under_way:, under_way:] = update[:, :, :n]
    yu = np.concatenate([taps[:, :, :under_way], readout], axis=2) @ advance
    y, u = np.hsplit(yu, [q])
    if problem.C is None:
        # The expected y is ζ plus what the older taps explain, so it can take the place of ζ.
        steps = np.concatenate([u, advance[:, :under_way], y], axis=1)
        steps[:, :, p:under_way] -= steps[:, :, under_way:] @ taps[:, :q, p:under_way]
        first_y = m + under_way
        first_tap = m
    else:
        steps = np.concatenate([u, y, advance], axis=1)
        first_y = m
        first_tap = m + q
    return _Stack(
        steps=steps,
        expected=np.r_[first_y : first_y + q, :m],
        rows=np.hstack([outputs, problem.outputs + inputs]),
        newest=first_tap + np.arange(p),
        innovations=innovations,
        at_once=taps[:, :, :p].copy(),
    )
