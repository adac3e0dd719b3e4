"""Building series of matrices from parts, dense and sparse alike. See `arrays` for a series."""

from typing import Any

import numpy as np

from .arrays import Floats, Indices, Selector, aligned, block, block_index, during
from .sparse import SparseSeries, as_series, is_sparse

ALL = slice(None)


def entries_at(like: Any, shape: tuple[int, int], rows: Any, columns: Any, values: Any = 1) -> Any:
    """A series that does not change, with single entries at these places. Sparse if `like` is."""
    values = np.broadcast_to(np.asarray(values, float), len(rows))
    if is_sparse(like):
        from scipy.sparse import csr_array

        return SparseSeries(csr_array((values.copy(), (rows, columns)), shape))
    series = np.zeros((1, *shape))
    series[0, rows, columns] = values
    return series


def zeros(like: Any, rows: int, columns: int) -> Any:
    return entries_at(like, (rows, columns), [], [])


def picking(like: Any, entries: Indices, size: int) -> Any:
    """The rows of the identity that pick these entries of a vector of that size."""
    return entries_at(like, (len(entries), size), np.arange(len(entries)), entries)


def identity(like: Any, size: int) -> Any:
    return picking(like, np.arange(size), size)


def diagonal_of(like: Any, values: Floats) -> Any:
    places = np.flatnonzero(values)
    return entries_at(like, (len(values), len(values)), places, places, values[places])


def part(series: Any, rows: Selector, columns: Selector = ALL) -> Any:
    if is_sparse(series):
        return as_series(series[0][rows][:, columns])
    return block(series, rows, columns)


def padded(series: Any, shape: tuple[int, ...], steps: int = 1) -> Any:
    """A copy with zeros after its own entries, and at least so many steps. Also of vectors."""
    if is_sparse(series):
        matrix = series[0].copy()
        matrix.resize(shape)
        return as_series(matrix)
    extra = [(0, new - old) for new, old in zip(shape, series.shape[1:], strict=True)]
    return np.pad(during(series, 0, max(len(series), steps)), [(0, 0), *extra])


def plus_at(series: Any, rows: Selector, columns: Selector, more: Any) -> Any:
    """A copy with `more` added to these rows and columns. Each is named at most once."""
    if is_sparse(series):
        i = np.arange(series.shape[1])[rows]
        j = np.arange(series.shape[2])[columns]
        new = more[0].tocoo()
        return series + entries_at(series, series.shape[1:], i[new.row], j[new.col], new.data)
    series, more = aligned(series, more)
    series = series.copy()
    series[block_index(rows, columns)] += more
    return series


def side_by_side(left: Any, right: Any) -> Any:
    if is_sparse(left):
        from scipy.sparse import hstack

        return as_series(hstack([left[0], right[0]]))
    return np.concatenate(aligned(left, right), axis=2)


def stacked(upper: Any, lower: Any) -> Any:
    return side_by_side(upper.mT, lower.mT).mT


def are_equal(one: Any, other: Any) -> bool:
    return one.shape[1:] == other.shape[1:] and not (one - other).any()
