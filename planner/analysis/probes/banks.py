"""The neighbourhoods' banks as one controller. Those of one shape are stacked and step together."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices, join, largest
from ...plan.filter import Bank

MOST_STACKED = 2048
# Single precision moves a coefficient by this share. That matters more where large ones cancel.
ROUNDING, USUAL_COEFFICIENT = 3e-8, 10
# Added to each innovation, so that no front of a response gets into the slow subnormal numbers.
FLOOR = 1e-18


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
        alike: defaultdict[tuple[int, ...], list[Bank]] = defaultdict(list)
        for bank in banks:
            alike[len(bank.outputs), *bank.taps.shape, *bank.update.shape].append(bank)
        stacks = [
            _stack(group[first : first + MOST_STACKED], problem)
            for group in alike.values()
            for first in range(0, len(group), MOST_STACKED)
        ]
        self.steps = [stack.steps for stack in stacks]
        self.units = problem.units
        self._rounding = ROUNDING * max(max(map(largest, self.steps)) / USUAL_COEFFICIENT, 1)
        self.newest = np.empty(problem.outputs, np.intp)
        expected, start = [], 0
        for stack in stacks:
            count, cells, _ = stack.steps.shape
            firsts = start + cells * np.arange(count)[:, None]
            self.newest[stack.innovations] = firsts + stack.newest
            expected.append((firsts + stack.expected).ravel())
            start += count * cells
        rows, size = join(stack.rows.ravel() for stack in stacks), problem.outputs + problem.inputs
        self.summed = scipy.sparse.csr_array(
            (np.ones(len(rows)), (rows, join(expected))), (size, start)
        )
        self.cells = start
        at_once = _at_once(stacks, (size, problem.outputs))
        self.first_action = at_once[problem.outputs :]
        self.heard_at_once = at_once[: problem.outputs]

    def __call__(self, columns: int) -> "_Running":
        return _Running(self, columns)

    def within(self, rounding: float) -> "StackedBanks":
        """In single precision, which is twice as fast, if that rounds by no more than this."""
        return self._single if self._rounding <= rounding else self

    @cached_property
    def _single(self) -> "StackedBanks":
        single = copy(self)
        single.steps = [steps.astype(np.float32) for steps in self.steps]
        single.summed = self.summed.astype(np.float32)
        return single


class _Running:
    def __init__(self, banks: StackedBanks, columns: int) -> None:
        self._banks = banks
        self.units: Floats = np.ones(banks.cells)
        self.memory: Floats = np.zeros((banks.cells, columns), banks.steps[0].dtype)
        self._spare = np.zeros_like(self.memory)

    def step(self, step: int, y: Floats) -> Floats:
        banks, before, start = self._banks, self.memory, 0
        for steps in banks.steps:
            count, cells, kept = steps.shape
            own, shape = slice(start, start + count * cells), (count, cells, y.shape[1])
            memory = before[own].reshape(shape)[:, cells - kept :]
            np.matmul(steps, memory, out=self._spare[own].reshape(shape))
            start = own.stop
        self.memory, self._spare = self._spare, before
        expected = banks.summed @ self.memory
        innovation = passed_on = y / banks.units.y[:, None] - expected[: len(y)]
        # Along edges of delay 0, a node takes the innovations of this very step off its own.
        heard = banks.heard_at_once
        while heard.nnz and np.any(np.abs(passed_on := -(heard @ passed_on)) > 0):
            innovation = innovation + passed_on
        self.memory[banks.newest] = innovation + FLOOR
        return (expected[len(y) :] + banks.first_action @ innovation) * banks.units.u[:, None]


def _stack(banks: list[Bank], problem: Problem) -> _Stack:
    taps, readout, update = (
        np.concatenate([getattr(bank, key) for bank in banks])
        for key in ("taps", "readout", "update")
    )
    states, outputs, inputs, innovations = (
        np.array([getattr(bank, key) for bank in banks])
        for key in ("states", "outputs", "inputs", "innovations")
    )
    n, q, m, p = (entries.shape[1] for entries in (states, outputs, inputs, innovations))
    under_way, length = taps.shape[2] - p, int(banks[0].lengths[0])
    units = problem.units
    of_x, of_new = units.x[states], units.y[innovations]
    of_rows = np.hstack([units.y[outputs], units.u[inputs]])[:, :, None]
    taps *= np.tile(of_new, length + 1)[:, None] / of_rows
    readout *= of_x[:, None] / of_rows
    update *= np.hstack([of_x, of_new])[:, None] / of_x[:, :, None]

    advance = np.zeros((len(banks), under_way + n, under_way + n))
    advance[:, :under_way, :under_way] = np.eye(under_way, k=-p)
    advance[:, under_way:, under_way - p : under_way] = update[:, :, n:]
    advance[:, under_way:, under_way:] = update[:, :, :n]
    yu = np.concatenate([taps[:, :, :under_way], readout], axis=2) @ advance
    y, u = yu[:, :q], yu[:, q:]
    if problem.C is None:
        # The expected y is ζ plus what the older taps explain, so it can take the place of ζ.
        steps = np.concatenate([u, advance[:, :under_way], y], axis=1)
        steps[:, :, p:under_way] -= steps[:, :, under_way:] @ taps[:, :q, p:under_way]
        first_y, first_tap = m + under_way, m
    else:
        steps = np.concatenate([u, y, advance], axis=1)
        first_y, first_tap = m, m + q
    return _Stack(
        steps=steps,
        expected=np.r_[first_y : first_y + q, :m],
        rows=np.hstack([outputs, problem.outputs + inputs]),
        newest=first_tap + np.arange(p),
        innovations=innovations,
        at_once=taps[:, :, :p].copy(),
    )


def _at_once(stacks: list[_Stack], shape: tuple[int, int]) -> "scipy.sparse.csr_array":
    """Without what each innovation explains of its own entry of y."""
    rows, columns, values = [], [], []
    for stack in stacks:
        is_other = stack.rows[:, :, None] != stack.innovations[:, None, :]
        bank, row, column = np.nonzero(stack.at_once * is_other)
        rows.append(stack.rows[bank, row])
        columns.append(stack.innovations[bank, column])
        values.append(stack.at_once[bank, row, column])
    return scipy.sparse.csr_array((np.concatenate(values), (join(rows), join(columns))), shape)
