"""Array types, and the few operations on matrices over time that everything shares.

A *series* is a stack of matrices or vectors with time as its first axis. One that does not change
has length 1, so the same code serves time-invariant and time-varying problems.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .sparse import magnitudes

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]
Selector = slice | Indices
Key = TypeVar("Key")
Value = TypeVar("Value")

# About so many entries in a stack of matrices that are solved together.
BATCH_ENTRIES = 200_000


def at(series: Floats, step: int) -> Floats:
    """The entry of a series in force at a step; the last one holds from then on."""
    return series[min(step, len(series) - 1)]


def during(series: Floats, first: int, count: int) -> Floats:
    """The entries in force at `count` steps from `first`. Do not write to them."""
    if len(series) == 1:
        return np.broadcast_to(series, (count, *series.shape[1:]))
    return series.take(np.arange(first, first + count), axis=0, mode="clip")


def aligned(*series: Floats) -> list[Floats]:
    """Several series, each as long as the longest."""
    return [during(one, 0, max(map(len, series))) for one in series]


def apply(series: Floats, first: int, rows: Floats) -> Floats:
    """Each row times the matrix in force at its step, counting from `first`."""
    if len(series) == 1:
        return rows @ series[0].T
    return (during(series, first, len(rows)) @ rows[:, :, None])[:, :, 0]


def earlier(series: Floats, steps: int = 1) -> Floats:
    """The series whose entry t is entry t - `steps`. Those before only multiply zeros."""
    return series if len(series) == 1 else during(series, -steps, len(series))


def block(series: Floats, rows: Selector, columns: Selector) -> Floats:
    """The paper's M^{rs}. With slices it is a view."""
    return series[block_index(rows, columns)]


def block_index(rows: Selector, columns: Selector) -> Any:
    """The index of that block in a matrix or a series."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return ..., rows, columns
    return ..., rows[:, None], columns


def as_slice(indices: Indices) -> Selector:
    """Sorted indices as a slice if they are consecutive, since slicing copies nothing."""
    if count := len(indices):
        first = indices.item(0)
        if indices.item(-1) == first + count - 1:
            return slice(first, first + count)
    return indices


_NO_INDICES = np.empty(0, np.intp)


def join(parts: Iterable[Indices]) -> Indices:
    """Index arrays end to end; there may be none."""
    return np.concatenate([_NO_INDICES, *parts])


def in_parts(array: np.ndarray, sizes: ArrayLike) -> list[np.ndarray]:
    """Cut into parts of so many rows each."""
    return np.split(array, np.cumsum(sizes)[:-1])


@dataclass(eq=False)
class Allocator:
    """Hands out the places in a vector, of which the first `size` are taken."""

    size: int

    def allocate(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)


def by_key(pairs: Iterable[tuple[Key, Value]]) -> defaultdict[Key, list[Value]]:
    """The values that come with each key, in their order."""
    values = defaultdict(list)
    for key, value in pairs:
        values[key].append(value)
    return values


def numbered(keys: Sequence[Key]) -> Iterator[int]:
    """Each key's number among its equals, from 1, or 0 if it has none."""
    counts = Counter(keys)
    seen = Counter[Key]()
    for key in keys:
        seen[key] += 1
        yield seen[key] if counts[key] > 1 else 0


def grouped(owner: Indices, count: int) -> list[Indices]:
    """The entries that each of so many owners has."""
    return in_parts(owner.argsort(kind="stable"), np.bincount(owner, minlength=count))


def batches(shapes: Iterable[tuple[int, ...]]) -> Iterator[list[int]]:
    """The indexes of equal shapes, few enough for one stack. A shape starts with its states."""
    alike = by_key((shape, index) for index, shape in enumerate(shapes))
    for (states, *_), indexes in alike.items():
        size = max(BATCH_ENTRIES // max(states**2, 1), 1)
        yield from (indexes[first : first + size] for first in range(0, len(indexes), size))


def block_diag(*blocks: Floats) -> Floats:
    """Of matrices, or of series. SciPy's is slow to load, and gives a row for no blocks."""
    shapes = [(0, 0), *(block.shape[-2:] for block in blocks)]
    steps = max((block.shape[:-2] for block in blocks), default=())
    corners = np.cumsum(shapes, axis=0).tolist()
    matrix = np.zeros((*steps, *corners[-1]))
    for block, ((top, left), (bottom, right)) in zip(blocks, pairwise(corners), strict=True):
        matrix[..., top:bottom, left:right] = block
    return matrix


def symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.mT) / 2


def largest(values: np.ndarray) -> float:
    """The largest magnitude, and 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def finite_or_none(cost: float | None) -> float | None:
    """JSON has no infinity, so an unbounded cost is null there."""
    return cost if cost is not None and np.isfinite(cost) else None


def spectral_radius(matrix: Floats) -> float:
    return largest(np.linalg.eigvals(matrix))


def are_stable(stack: Floats, rounds: int = 5) -> np.ndarray:
    """Which matrices have a power with a norm below 1/2, up to the power 8^`rounds`."""
    is_stable = np.zeros(len(stack), bool)
    left = np.arange(len(stack))
    for _ in range(rounds):
        with np.errstate(all="ignore"):
            stack = np.linalg.matrix_power(stack, 8)
        norms = np.abs(stack).sum(axis=2).max(axis=1, initial=0)
        is_stable[left[norms < 0.5]] = True
        is_open = (norms >= 0.5) & (norms < 1e30)
        if not is_open.any():
            break
        stack = stack[is_open]
        left = left[is_open]
    return is_stable


def lyapunov_steps(A: Floats, J: Floats, doublings: int) -> tuple[Floats, Floats]:
    """The A and J of 2^`doublings` steps of P⁺ = APA' + J, also for stacks of them.

    Once A has faded, J solves the Lyapunov equation.
    """
    for _ in range(doublings):
        if not largest(A) >= 1e-12:
            break
        A, J = A @ A, J + A @ J @ A.mT
    return A, J


def among(whole: Selector, part: Selector) -> Selector:
    """Where some sorted indices stand among more."""
    if isinstance(whole, slice):
        return shifted(part, -whole.start) if whole.start else part
    return as_slice(whole.searchsorted(spelled_out(part)))


def shifted(places: Selector, by: Any) -> Selector:
    return slice(places.start + by, places.stop + by) if isinstance(places, slice) else places + by


def spelled_out(places: Selector) -> Indices:
    return np.arange(places.start, places.stop) if isinstance(places, slice) else places


def diagonal(series: Floats) -> Floats:
    """The largest magnitude of each diagonal entry over time."""
    return magnitudes(series).diagonal().copy()


def root(covariances: Floats) -> Floats:
    """F with F'F equal to each semidefinite matrix, as accurate in any units.

    It is the symmetric root of the correlations, so it changes with the units as the entries do.
    """
    sizes = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1).clip(min=0))
    divisors = np.where(sizes > 0, sizes, np.inf)
    values, vectors = np.linalg.eigh(covariances / divisors[..., None] / divisors[..., None, :])
    roots = np.sqrt(np.where(values > 1e-14 * sizes.shape[-1], values, 0))
    return (vectors * roots[..., None, :]) @ vectors.mT * sizes[..., None, :]


def kalman_update(P: Floats, C: Floats, V: Floats) -> tuple[Floats, Floats]:
    """The gain, and what is left of the error's covariance P after a measurement."""
    L = P @ C.T @ covariance_inverse(C @ P @ C.T + V)
    return L, P - L @ C @ P


def covariance_inverse(covariance: Floats) -> Floats:
    """Two exact sensors may well measure the same thing."""
    sizes = np.sqrt(covariance.diagonal(0, -2, -1).clip(min=1e-300))
    scale = sizes[..., :, None] * sizes[..., None, :]
    return np.linalg.pinv(covariance / scale, 1e-14, hermitian=True) / scale
