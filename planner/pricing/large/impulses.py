"""The cost of a large loop, from its impulse responses, each followed until it has died out.

A response starts in its origin's bank, and spreads to others only through the leak. So the noises
of a small region are followed together. What is left of them is wide and smooth, and goes on with
that of the regions around it. All is in natural units, and the states are measured.
"""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np
from scipy import sparse

from ...filter import Bank
from ...model.noise import w_factors
from ...model.problem import Problem
from ...support.errors import InputError
from ...support.progress import tracked
from ...support.sparse import row_of_each_value
from .responses import Leak, Responses
from .window import Loop, distinct

# The origins in a region, from the largest to the smallest.
REGIONS = 256, 64, 16
# What the windows may take from the cost, as a share, and the leak that is tried first for that.
ALLOWED_ERROR, LARGEST_LEAK = 5e-7, 1e-4
# Among waves, about this share of the doubt is real. A trial that finds less was lucky.
LEAST_REAL = 0.005
# Each further try follows a leak that is at least four times fainter.
MOST_TRIES = 20
# With fewer columns, a step is spent on fetching the coefficients.
FEW_COLUMNS = 6
# The products release the interpreter, which pays once each bank has so many coefficients.
WORTH_THREADS = 1100


def noise_cost(problem: Problem, banks: Sequence[Bank]) -> float:
    loop = Loop(problem, banks)
    cancelled = Event()  # ends the other threads' work after an error or Ctrl-C
    tasks = [
        (noises, region)
        for noises in (_Noises(loop, kicks, cancelled) for kicks in _kicks_by_size(problem))
        for region in _regions(banks, noises.origins, REGIONS[0])
    ]
    threads = min(os.cpu_count() or 1, 8) if loop.coefficients > WORTH_THREADS * len(banks) else 1
    pool = ThreadPoolExecutor(threads)
    try:
        costs = (pool.map if threads > 1 else map)(lambda task: task[0].cost(task[1]), tasks)
        return float(sum(tracked("following impulse responses", costs, len(tasks))))
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _Noises:
    """Columns of x, of like size, so that none dies out only beside the others."""

    def __init__(self, loop: Loop, kicks: Any, cancelled: Event) -> None:
        self._loop, self._cancelled = loop, cancelled
        self._size = float(np.abs(kicks.data).max())
        self._kicks, self._columns_of = kicks / self._size, {}
        for column, j in enumerate(loop.bank_of_state[kicks.indices[kicks.indptr[:-1]]].tolist()):
            self._columns_of.setdefault(j, []).append(column)
        self.origins = sorted(self._columns_of)

    def cost(self, region: list[int]) -> float:
        leak, real_share = self._try_on(region[len(region) // 2])
        error = np.inf
        for _ in range(MOST_TRIES):
            responses = self._followed(region, Leak(leak))
            if (error := real_share * responses.doubt) <= ALLOWED_ERROR:
                return self._size**2 * responses.cost
            leak *= ALLOWED_ERROR / error / 4
        raise InputError(
            f"After {MOST_TRIES} tries, the cost is still uncertain by a share of {error:.1g}, "
            "since too much leaks past the radius. Use a larger radius."
        )

    def _try_on(self, origin: int) -> tuple[float, float]:
        """A leak that should be small enough, and the share of its doubt that is a real error."""
        # With no limit of their own at first, since that would make the two trials alike.
        coarse = self._followed([origin], Leak(LARGEST_LEAK, at_first=1))
        if coarse.doubt <= ALLOWED_ERROR or not coarse.cost:
            return LARGEST_LEAK / (1 + 2 * coarse.doubt / ALLOWED_ERROR), 1.0
        fine = self._followed([origin], Leak(leak := LARGEST_LEAK / 10, at_first=1))
        real_share = min(max(2 * abs(fine.cost / coarse.cost - 1) / coarse.doubt, LEAST_REAL), 1)
        return leak / max(2 * real_share * fine.doubt / ALLOWED_ERROR, 1), real_share

    def _followed(self, region: list[int], leak: Leak, level: int = 0) -> Responses:
        if len(region) > REGIONS[-1]:
            parts = _regions(self._loop.banks, region, REGIONS[level + 1])
            responses = Responses.joined([self._followed(part, leak, level + 1) for part in parts])
        else:
            kicks = self._kicks[:, [k for j in region for k in self._columns_of[j]]]
            rows = distinct(kicks.indices)
            x = np.zeros((len(rows), kicks.shape[1]))
            x[rows.searchsorted(kicks.indices), row_of_each_value(kicks.T)] = kicks.data
            responses = Responses.to(self._loop, rows, x)
        responses.follow(self._loop, leak, FEW_COLUMNS if level else 0, self._cancelled)
        return responses


def _kicks_by_size(problem: Problem) -> Iterator[Any]:
    factors = w_factors(problem)[0]
    if problem.G is not None:
        factors = problem.G[0] @ factors
    kicks = sparse.csc_array(factors)
    kicks.eliminate_zeros()
    live = np.flatnonzero(np.diff(kicks.indptr))
    sizes = np.maximum.reduceat(np.abs(kicks.data), kicks.indptr[live])
    decades = np.log10(sizes.max(initial=0) / sizes).astype(int)
    return (kicks[:, live[decades == decade]] for decade in distinct(decades))


def _regions(banks: Sequence[Bank], origins: list[int], size: int) -> Iterator[list[int]]:
    """Groups of these origins that lie near each other."""
    left = set(origins)
    for first in origins:
        region, queue = [], deque([first])
        while queue and len(region) < size:
            if (j := queue.popleft()) in left:
                left.remove(j)
                region.append(j)
                nearest_first = banks[j].delays[:, 0].argsort(kind="stable")
                queue.extend(banks[j].members[nearest_first].tolist())
        if region:
            yield region
