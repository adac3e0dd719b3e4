"""A large plant's matrix, put together without ever being dense."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...planner.model.offers import Ends
from ...planner.numerics.arrays import Floats
from ...planner.numerics.sparse import assembled, is_sparse
from ..files.document import KeyPath
from ..mistakes import Mistake
from .layout import Axis
from .matrices import MatrixReader, is_vector


def read_whole(
    reader: MatrixReader, key: KeyPath, value: Any, rows: Axis, columns: Axis, weight: bool
) -> Any:
    value = reader.in_order(
        key, reader.resolve(key, value, keep_sparse=True), rows, columns, weight
    )
    shape = rows.size, columns.size
    if not is_sparse(value):
        array = reader.array(key, value)
        is_list = array.ndim <= 2 and is_vector(array)
        if array.ndim == 0 and (array == 0 or rows.size == columns.size):
            return sparse.csr_array(array.item() * sparse.eye_array(*shape))
        if is_list and weight and array.size == rows.size:
            return sparse.csr_array(sparse.diags_array(array.ravel()))
        if array.ndim > 2:
            raise Mistake(key, f"has {len(array)} matrices. Give one, or a finite horizon.")
        value = (
            array.reshape(shape)
            if is_list and array.size == rows.size * columns.size
            else np.atleast_2d(array)
        )
    if value.shape != shape:
        raise Mistake(
            key,
            f"is {' by '.join(map(str, value.shape))}, but must be {shape[0]} by {shape[1]} "
            f"({rows.noun} by {columns.noun}). Correct it, or the sizes in nodes.",
        )
    matrix = sparse.csr_array(value, copy=True)
    matrix.data = reader.array(key, matrix.data)
    matrix.sum_duplicates()
    return matrix


def with_blocks(whole: Any, blocks: Mapping[Ends, Floats], rows: Axis, columns: Axis) -> Any:
    """Each block, by the nodes of its rows and columns, replaces its part of the whole."""
    if not blocks:
        return whole
    entries = sparse.coo_array(whole)
    count = len(columns.widths)
    replaced = np.isin(
        rows.owner[entries.row] * count + columns.owner[entries.col],
        [i * count + j for i, j in blocks],
    )
    entries.data[replaced] = 0
    parts = ((rows.entries(i), columns.entries(j), block) for (i, j), block in blocks.items())
    return sparse.csr_array(entries + assembled(parts, whole.shape))
