"""Numbers together with the words that stood around them, in a file or a Python object."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Labels = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Labelled:
    """`headers` are all the rows that could name the columns, the nearest first.

    `corner` is the heading of the rows' labels. `doubt` says where the first row is 0, 1, 2, ...,
    which pandas writes as headings. `unfilled` are the headings of columns with nothing in them.
    """

    values: Any
    rows: Labels = ()
    headers: tuple[Labels, ...] = ()
    corner: str = ""
    doubt: str = ""
    unfilled: Labels = ()

    @property
    def columns(self) -> Labels:
        return self.headers[0] if self.headers else ()


def is_pandas(value: object) -> bool:
    return hasattr(value, "index") and hasattr(value, "to_numpy")


def from_pandas(value: Any) -> Labelled:
    def labels(axis: Any) -> Labels:
        if list(axis) == list(range(len(axis))):
            return ()
        if axis.dtype.kind == "m":
            return tuple(map(str, axis.total_seconds()))
        return tuple(".".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in axis)

    index = value.index
    corner = "seconds" if index.dtype.kind == "m" else str(index.name or "")
    rows = tuple(map(str, index)) if index.name and index.dtype.kind in "iuf" else labels(index)
    columns = labels(value.columns) if value.ndim == 2 else ()
    return Labelled(np.asarray(value), rows, (columns,) if columns else (), corner)
