"""Matrices of large plants, kept sparse. A small plant never loads SciPy for this."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Above this many states, a scenario with an infinite horizon is read as sparse.
MOST_DENSE_STATES = 256


@dataclass(frozen=True, eq=False)
class SparseSeries:
    """Stands in for a series that does not change. `matrix` is SciPy's, by rows."""

    matrix: Any

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1, *self.matrix.shape

    def __len__(self) -> int:
        return 1

    def __getitem__(self, step: int) -> Any:
        return [self.matrix][step]

    def any(self) -> bool:
        return bool(self.matrix.count_nonzero())

    @property
    def mT(self) -> "SparseSeries":
        return as_series(self.matrix.T)

    def __add__(self, other: "SparseSeries") -> "SparseSeries":
        return as_series(self.matrix + other.matrix)

    def __sub__(self, other: "SparseSeries") -> "SparseSeries":
        return as_series(self.matrix - other.matrix)

    def __neg__(self) -> "SparseSeries":
        return as_series(-self.matrix)

    def __matmul__(self, other: "SparseSeries") -> "SparseSeries":
        return as_series(self.matrix @ other.matrix)

    def __mul__(self, factors: Any) -> "SparseSeries":
        """By a number, or by one for each column."""
        return SparseSeries(pruned(self.matrix.multiply(factors), 0))

    def __truediv__(self, divisor: float) -> "SparseSeries":
        return as_series(self.matrix / divisor)


def is_sparse(value: Any) -> bool:
    return isinstance(value, SparseSeries) or hasattr(value, "tocsr")


def as_series(matrix: Any) -> Any:
    return SparseSeries(matrix.tocsr()) if is_sparse(matrix) else matrix[None]


def to_dense(value: Any) -> Any:
    if isinstance(value, SparseSeries):
        return value.matrix.toarray()[None]
    return value.toarray() if is_sparse(value) else value


def to_sparse(value: Any) -> Any:
    """A matrix, or a series that does not change."""
    from scipy.sparse import csr_array

    if value is None or is_sparse(value):
        return value
    return csr_array(value) if value.ndim == 2 else SparseSeries(csr_array(value[0]))


def magnitudes(series: Any) -> Any:
    """The matrix of each entry's largest magnitude over time."""
    return abs(series[0]) if is_sparse(series) else np.abs(series).max(axis=0)


def with_values(matrix: Any, values: np.ndarray) -> Any:
    """Other values in the places of a sparse matrix. SciPy sorts in place, so nothing is shared."""
    return type(matrix)((values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def row_of_each_value(matrix: Any) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def pruned(matrix: Any, tolerance: float) -> Any:
    matrix = matrix.tocsr()
    matrix.data[np.abs(matrix.data) <= tolerance] = 0
    matrix.eliminate_zeros()
    return matrix


def gathered(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A stack of dense blocks, from a stack of their rows and one of their columns."""
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    if not i.size or (is_sparse(matrix) and not matrix.nnz):
        return np.zeros(i.shape)
    return np.asarray(matrix[i.ravel(), j.ravel()]).reshape(i.shape)


def assembled(blocks: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix from dense blocks, each given as its rows, its columns and its values."""
    from scipy.sparse import csr_array

    rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    for own_rows, own_columns, block in blocks:
        i, j = block.nonzero()
        rows.append(own_rows[i].astype(np.int32))
        columns.append(own_columns[j].astype(np.int32))
        values.append(block[i, j])
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), places), shape)


def relative_couplings(matrix: Any, of_rows: np.ndarray, of_columns: np.ndarray, count: int) -> Any:
    """How much each of so many groups bears on each other one, as a share of its row's largest."""
    from scipy.sparse import csr_array

    entries = matrix.tocoo()
    ends = of_rows[entries.row], of_columns[entries.col]
    sizes = np.abs(entries.data) * (ends[0] != ends[1])
    between = pruned(csr_array((sizes, ends), (count, count)), 0)
    between.data /= between.max(axis=1).toarray().ravel()[row_of_each_value(between)]
    return between
