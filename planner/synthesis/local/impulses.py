"""The cost of a large loop, from its impulse responses, each followed until it has died out.

A response starts in its origin's bank, and spreads to others only through the leak. So a few
neighbouring noises are followed together, on just the banks that their leak has reached. All is in
natural units, and the states are measured.
"""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...model.noise import noise_factors
from ...model.problem import Problem
from ...model.sparse import row_of_each_value
from ...plan import Bank
from ...progress import tracked
from .window import STRETCH, Loop, State, Window

# As shares of the impulse: the leak that a bank may be spared, and the energy that may be left.
NEGLIGIBLE_LEAK, DIED_OUT = 3e-4, 2e-7
BLOWN_UP, MOST_STEPS = 1e14, 200_000
# Origins that are followed together.
TILE = 16
# The products release the interpreter, which pays once each bank has so many coefficients.
WORTH_THREADS = 1800


class Growing(Exception):
    """The response to the noise of this bank's origin does not die out."""

    def __init__(self, bank: int) -> None:
        self.bank = bank


def noise_cost(problem: Problem, banks: Sequence[Bank]) -> float:
    loop = Loop(problem, banks)
    kicks = sparse.csc_array(_noise_inputs(problem))
    kicks.eliminate_zeros()
    live = np.flatnonzero(np.diff(kicks.indptr))
    by_bank: list[list[int]] = [[] for _ in banks]
    for column, bank in zip(
        live.tolist(), loop.bank_of_state[kicks.indices[kicks.indptr[live]]].tolist(), strict=True
    ):
        by_bank[bank].append(column)
    tiles = [own for tile in _tiles(banks) if (own := [k for j in tile for k in by_bank[j]])]
    threads = min(os.cpu_count() or 1, 8) if loop.coefficients > WORTH_THREADS * len(banks) else 1
    pool = ThreadPoolExecutor(threads)
    try:
        costs = (pool.map if threads > 1 else map)(
            lambda tile: _follow(loop, kicks[:, tile]), tiles
        )
        return sum(tracked("following impulse responses", costs, len(tiles)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _noise_inputs(problem: Problem) -> Any:
    if problem.G is None or problem.source_W is None:
        return noise_factors(problem.W, problem.state_owner)[0]
    return problem.G[0] @ noise_factors(problem.source_W, np.arange(problem.noises))[0]


def _tiles(banks: Sequence[Bank]) -> Iterator[list[int]]:
    """Small groups of origins that lie near each other."""
    is_taken = [False] * len(banks)
    for first in range(len(banks)):
        tile, queue = [], deque([first])
        while queue and len(tile) < TILE:
            if not is_taken[j := queue.popleft()]:
                is_taken[j] = True
                tile.append(j)
                queue.extend(
                    banks[j].members[banks[j].delays[:, 0].argsort(kind="stable")].tolist()
                )
        if tile:
            yield tile


def _follow(loop: Loop, kicks: Any) -> float:
    """The cost of the responses to these columns of x."""
    rows = np.unique(kicks.indices)
    start = np.zeros((len(rows), kicks.shape[1]))
    start[rows.searchsorted(kicks.indices), row_of_each_value(kicks.T)] = kicks.data
    sizes, own = np.abs(start).max(axis=0), np.unique(loop.bank_of_state[rows])
    window = Window(loop, loop.neighbours(own))
    state = window.entered(State(own, np.zeros((len(own), 0, len(sizes))), rows, start / sizes))
    energies, costs, spared = [], np.zeros(len(sizes)), 0.0
    while True:
        following, xu, more = window.stretch(state)
        if (spared + more).max(initial=0) > NEGLIGIBLE_LEAK:
            # The stretch is taken again. Banks that are nearly due come in too.
            due = loop.bank_of_state[window.outside[spared + more > NEGLIGIBLE_LEAK / 4]]
            window, spared = Window(loop, np.union1d(window.banks, due)), 0.0
            state = window.entered(state)
            continue
        state, spared = following, spared + more
        last = np.einsum("ij,ij->j", xu, window.weights @ xu).reshape(STRETCH, -1).sum(axis=0)
        costs += last
        energies.append(max(np.vdot(xu, xu), np.vdot(state.memory, state.memory)))
        if (rest := _rest(energies, int(own[0]))) is not None:
            return float((costs + rest * last) @ sizes**2)


def _rest(energies: list[float], bank: int) -> float | None:
    """What is left, as a multiple of the last stretch, once that is next to nothing."""
    total = sum(energies)
    if not energies[-1] < BLOWN_UP * energies[0]:
        raise Growing(bank)
    if len(energies) * STRETCH > MOST_STEPS:
        raise InputError(
            f"An impulse response has not died out after {MOST_STEPS:,} steps, so the cost "
            "cannot be had. Sample more slowly, or put a weight in Q on what drifts."
        )
    if len(energies) < 4 or not energies[-1]:
        return None if energies[-1] else 0.0
    fading = (energies[-1] / energies[-4]) ** (1 / 3)
    has_died_out = (
        fading * max(energies[-1], fading * energies[-2]) <= (1 - fading) * DIED_OUT * total
    )
    return fading / (1 - fading) if has_died_out else None
