"""A scenario's matrices, from the forms that people write to checked arrays."""

from typing import Any

import numpy as np

from ..planner.arrays import Floats, largest, symmetric
from .mistakes import Mistake


def read_series(key: str, value: Any, rows: int, columns: int, steps: int | None) -> Floats:
    """One matrix, or one for each of `steps`, as a series."""
    try:
        array = np.array(value, float)
    except (ValueError, TypeError):
        raise Mistake((key,), "expected rows of numbers, all of one length.") from None
    if array.size == 0 == rows * columns:
        return np.zeros((1, rows, columns))
    if array.ndim == 3 and len(array) != steps:
        raise Mistake((key,), f"has {len(array)} matrices. Give one, or one for each step.")
    if array.ndim not in (2, 3) or array.shape[-2:] != (rows, columns):
        raise Mistake(
            (key,),
            f"has the shape {array.shape}, but the nodes' sizes call for {rows} by {columns}. "
            "Correct the matrix or the sizes.",
        )
    if not np.isfinite(array).all():
        raise Mistake((key,), "holds a value that is not a finite number. Replace it.")
    return array.reshape(-1, rows, columns)


def symmetrized(key: str, series: Floats) -> Floats:
    if largest(series - series.mT) > 1e-8 * largest(series):
        raise Mistake((key,), "is not symmetric. Make it equal to its transpose.")
    return symmetric(series)
