"""Array types, and the few operations on matrices over time that everything shares.

A *series* is a stack of matrices or vectors with time as its first axis. One that does not change
has length 1, so the same code serves time-invariant and time-varying problems.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]
Selector = slice | Indices


def at(series: Floats, step: int) -> Floats:
    """The entry of a series in force at a step; the last one holds from then on."""
    return series[min(step, len(series) - 1)]


def during(series: Floats, first: int, count: int) -> Floats:
    """The entries in force at `count` steps from `first`. Do not write to them."""
    if len(series) == 1:
        return np.broadcast_to(series, (count, *series.shape[1:]))
    return series[np.minimum(np.arange(first, first + count), len(series) - 1)]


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
    if len(series) == 1:
        return series
    return series[np.maximum(np.arange(len(series)) - steps, 0)]


def block(series: Floats, rows: Selector, columns: Selector) -> Floats:
    """The paper's M^{rs}. With slices it is a view."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return series[..., rows, columns]
    return series[..., rows[:, None], columns]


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


def block_diag(*blocks: Floats) -> Floats:
    """Like SciPy's, which is slow to load and gives a row for no blocks."""
    matrix = np.zeros(np.sum([(0, 0), *(block.shape for block in blocks)], axis=0))
    row = column = 0
    for block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return matrix


def symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.mT) / 2


def largest(values: Floats) -> float:
    """The largest magnitude, and 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def finite_or_none(cost: float | None) -> float | None:
    """JSON has no infinity, so an unbounded cost is null there."""
    return cost if cost is not None and np.isfinite(cost) else None


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def decays_clearly(matrix: Floats) -> bool:
    """True proves a spectral radius below 1 - 1e-5, sooner than eigenvalues. False says nothing."""
    for _ in range(4):
        with np.errstate(all="ignore"):
            matrix = np.linalg.matrix_power(matrix, 16)
        if not 0.1 < (norm := np.abs(matrix).sum(axis=1).max(initial=0)) < 100:
            return bool(norm <= 0.1)
    return False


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
    if len(series) == 1:
        return np.abs(series[0].diagonal())
    return np.abs(series.diagonal(0, 1, 2)).max(axis=0)


def root(covariances: Floats) -> Floats:
    """F with F'F equal to each semidefinite matrix, as accurate in any units.

    It is the symmetric root of the correlations, so it changes with the units as the entries do.
    """
    sizes = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1).clip(min=0))
    divisors = np.where(sizes > 0, sizes, np.inf)
    values, vectors = np.linalg.eigh(covariances / divisors[..., None] / divisors[..., None, :])
    roots = np.sqrt(np.where(values > 1e-14 * sizes.shape[-1], values, 0))
    return (vectors * roots[..., None, :]) @ vectors.mT * sizes[..., None, :]


def covariance_inverse(covariance: Floats) -> Floats:
    """Two exact sensors may well measure the same thing."""
    sizes = np.sqrt(covariance.diagonal(0, -2, -1).clip(min=1e-300))
    scale = sizes[..., :, None] * sizes[..., None, :]
    return np.linalg.pinv(covariance / scale, 1e-14, hermitian=True) / scale
