"""One matrix of a scenario, from any form that people write to a checked array."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...planner.model.transfer import Path as TransferPath
from ...planner.numerics.arrays import Floats
from ...planner.numerics.sparse import as_series, is_sparse, to_dense
from ...planner.support.listing import counted
from ..files.document import KeyPath
from ..files.labelled import Labelled, from_pandas, is_pandas
from ..files.matlab import parse_matrix
from ..files.matrixfiles import REFERENCE, read_matrix
from ..mistakes import Mistake, blamed_on
from ..units import parse_time, with_unit
from .labels import in_order
from .layout import Axis
from .schedules import cycle_of
from .timetables import signal_from

MOST_EXPANDED = 100_000_000
# Opening a file takes about as long as reading so many values.
SMALLEST_FILE = 10_000

_FORMS = "Write rows such as [[1, 2], [3, 4]] or [1 2; 3 4], a number, {diag: [1, 2]} or a file."

# The keys that have whole values where there is an operating point.
_WHOLE = {"x0", "setpoint", "output_setpoint", "input_setpoint", "u_min", "u_max"}


class MatrixReader:
    """Files that a scenario names are looked for in `folder`."""

    def __init__(self, folder: Path, period: float | None = None, unit: str | None = None) -> None:
        self._folder, self._period, self._unit, self._expanded = folder, period, unit, 0
        self.remarks: list[str] = []
        self.numbers: dict[KeyPath, Any] = {}
        """What each key was read as, in the order of its axes."""
        self.paths: dict[KeyPath, tuple[TransferPath, ...]] = {}
        """Likewise, for each `transfer`."""
        self.load_effects: dict[str, Floats] = {}
        """Of the loads on the paths' states, in the "model" and the "truth"."""
        self.operating_point: dict[tuple[str, str], float] = {}
        """By the noun of an axis and the name of an entry."""
        self.cycles: dict[KeyPath, int] = {}
        """The steps after which each set point with `repeat` does."""
        self.lengths: dict[KeyPath, int] = {}
        """The steps of each signal that the nodes know in advance."""

    def series(
        self,
        key: KeyPath,
        value: Any,
        rows: Axis,
        columns: Axis,
        steps: int | None = None,
        weight: bool = False,
        as_sparse: bool = False,
    ) -> Floats:
        """One matrix, or one for each of `steps`. For a `weight`, a flat list is the diagonal.

        A large plant's is read `as_sparse`, without ever being dense.
        """
        value = self.in_order(key, self.resolve(key, value, as_sparse), rows, columns, weight)
        varies = rows.varies or columns.varies
        is_scalar = rows.size == columns.size == 1
        per_step = _depth(value) > 2 or (is_scalar and _depth(value) == 1 and len(value) > 1)
        if per_step and len(value) != steps:
            wanted = f"one for each of the {steps} steps" if steps else "a finite horizon"
            raise Mistake(key, f"has {len(value)} matrices. Give one, or {wanted}.")

        def matrix_at(t: int, eye: Callable[..., Any] = np.eye) -> Any:
            at, item = ((*key, t), value[t]) if per_step else (key, value)
            array = item if is_sparse(item) else self.array(at, item)
            height, width = len(rows.in_use(t)), len(columns.in_use(t))
            matrix = _shaped(array, height, width, weight, eye)
            if matrix is None:
                when = f" at step {t}" if varies else ""
                is_unbroken = array.shape == (height * width,)
                fix = "End each row with ;" if is_unbroken else "Correct it, or the sizes in nodes."
                raise Mistake(
                    at,
                    f"is {describe_shape(array)}, but must be {height} by {width}"
                    f"{when} ({rows.noun} by {columns.noun}). {fix}",
                )
            return matrix

        if as_sparse:
            from scipy.sparse import csr_array, eye_array

            matrix = csr_array(matrix_at(0, eye_array), copy=True)
            matrix.data = self.array(key, matrix.data)
            matrix.sum_duplicates()
            return as_series(matrix)
        series = np.zeros((steps if steps and (per_step or varies) else 1, rows.size, columns.size))
        for t, matrix in enumerate(series):
            matrix[np.ix_(rows.in_use(t), columns.in_use(t))] = matrix_at(t)
        return series

    def in_order(self, key: KeyPath, value: Any, rows: Axis, columns: Axis, weight: bool) -> Any:
        """What `resolve` gave, with all that is labelled put into the axes' order."""
        if isinstance(value, list) and any(isinstance(item, Labelled) for item in value):
            value = [
                self.in_order((*key, k), one, rows, columns, weight) for k, one in enumerate(value)
            ]
        elif isinstance(value, Labelled):
            with blamed_on(key):
                value = in_order(value, rows, columns, weight)
        self.numbers[key] = value
        return value

    def steps(self, key: KeyPath, value: Any) -> float:
        """A bare number is in the time unit, or in steps if there is no sampling period."""
        if value is None:
            return 0.0
        if self._period is None and isinstance(value, str) and value.strip()[-1:].isalpha():
            raise Mistake(
                key,
                f"must be a number of steps, not {value!r:.40}. A time needs a sampling_period.",
            )
        try:
            return parse_time(with_unit(value, self._unit), longest=np.inf) / (self._period or 1)
        except ValueError:
            form = (
                "a time from 0, such as 90s or 1.5min"
                if self._period
                else "a number of steps from 0"
            )
            raise Mistake(key, f"must be {form}, but is {value!r:.40}.") from None

    def remark(self, key: KeyPath, text: str) -> None:
        self.remarks.append(str(Mistake(key, text)))

    def rest(self, key: KeyPath, axis: Axis) -> Floats | float:
        """What to take from a key's values, so that they are deviations."""
        if not (self.operating_point and _WHOLE.intersection(key)) or key[:2] == ("plant", "x0"):
            return 0.0
        return np.array(
            [self.operating_point.get((axis.noun, name), 0.0) for name in axis.shown_names]
        )

    def signal(self, key: KeyPath, value: Any, axis: Axis, is_series: bool) -> Floats:
        cycle = None
        if isinstance(value, dict) and not value.keys().isdisjoint({"file", "repeat"}):
            if set(value) != {"file"}:
                cycle = self.cycles[key] = cycle_of(key, value, self._period)
            value = value["file"]
        value = self.resolve(key, value)
        if isinstance(value, Labelled):
            rest = self.rest(key, axis)
            remark = partial(self.remark, key) if is_series else None
            with blamed_on(key):
                table = replace(value, values=self.array(key, value.values))
                value = signal_from(table, axis, self._period, rest, remark, cycle)
        rows = self.array(key, value)
        if cycle and rows.size != cycle * axis.size:
            raise Mistake(
                key, f"needs a column of times of day, or a row for each of {cycle:,} steps."
            )
        self.numbers[(*key, "file") if cycle else key] = rows
        return rows

    def shape(self, key: KeyPath, value: Any) -> tuple[int, ...]:
        value = self.resolve(key, value, keep_sparse=True)
        value = value.values if isinstance(value, Labelled) else value
        return (value if is_sparse(value) else self.array(key, value)).shape

    def resolve(self, key: KeyPath, value: Any, keep_sparse: bool = False) -> Any:
        """Text, files and mappings become arrays, maybe `Labelled`. Lists and numbers stay."""
        if isinstance(value, str | PathLike):
            with blamed_on(key):
                value = self._from_text(key, str(value))
        if isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
            if not _is_unquoted_matlab(value):
                return [self._item((*key, k), item) for k, item in enumerate(value)]
            with blamed_on(key):
                return parse_matrix(f"[{', '.join(map(str, value))}]")
        if is_pandas(value):
            return from_pandas(value)
        if isinstance(value, dict) and set(value) == {"shape", "entries"}:
            value = self._from_entries(key, value)
        if is_sparse(value):
            if keep_sparse:
                return value
            self._expand(key, math.prod(getattr(value, "shape", ())))
            return to_dense(value)
        if isinstance(value, dict) and set(value) == {"diag"}:
            given = self.resolve((*key, "diag"), value["diag"])
            labels = ()
            if isinstance(given, Labelled):
                labels = given.rows if len(given.values) > 1 else given.columns
                given = given.values
            diagonal = self.array((*key, "diag"), given)
            if not is_vector(diagonal):
                raise Mistake(
                    (*key, "diag"), f"is {describe_shape(diagonal)}, but must be one list."
                )
            if keep_sparse and not labels:
                from scipy.sparse import diags_array

                return diags_array(diagonal.ravel())
            self._expand(key, diagonal.size**2)
            matrix = np.diag(diagonal.ravel())
            return Labelled(matrix, labels, (labels,)) if labels else matrix
        if isinstance(value, dict):
            raise Mistake(key, f"{value!r:.60} is no matrix. {_FORMS}")
        return np.asarray(value) if hasattr(value, "__array__") else value

    def _item(self, key: KeyPath, value: Any) -> Any:
        """In a list, a mapping, a file or a text in brackets is a whole matrix, however small."""
        item = self.resolve(key, value)
        if _names_matrix(value) and not isinstance(item, Labelled):
            return np.atleast_2d(item)
        return item

    def _from_entries(self, key: KeyPath, value: dict[str, Any]) -> Any:
        from scipy.sparse import coo_array

        shape, entries = (self.array((*key, part), value[part]) for part in ("shape", "entries"))
        try:
            rows, columns, values = entries.reshape(len(entries), 3).T
            if np.any(np.r_[shape, rows, columns] % 1) or shape.max() > MOST_EXPANDED:
                raise ValueError
            places = rows.astype(int) - 1, columns.astype(int) - 1
            return coo_array((values, places), tuple(shape.astype(int))).tocsr()
        except (ValueError, TypeError):
            raise Mistake(
                key, "must have a shape [rows, columns] and entries [row, column, value], from 1."
            ) from None

    def _from_text(self, key: KeyPath, text: str) -> Any:
        if not (reference := REFERENCE.fullmatch(text.strip())):
            return parse_matrix(text)
        name = next(step for step in reversed(key) if isinstance(step, str))
        matrix = read_matrix(self._folder / reference[1], reference[2], name)
        self._expand(key, max(getattr(matrix, "values", matrix).size, SMALLEST_FILE))
        return matrix

    def _expand(self, key: KeyPath, values: int) -> None:
        """A short scenario can name large things many times over."""
        self._expanded += values
        if self._expanded > MOST_EXPANDED:
            raise Mistake(
                key, f"files and diagonals add up to over {MOST_EXPANDED:,} values. Use fewer."
            )

    def array(self, key: KeyPath, value: Any) -> Floats:
        if isinstance(value, list | tuple):
            value = [item.values if isinstance(item, Labelled) else item for item in value]
            _check_rows(key, value)
        try:
            array = np.asarray(value)
            if array.dtype.kind not in "biufO" or value is None or isinstance(value, bool):
                raise TypeError
            array = array.astype(float)
        except (TypeError, ValueError, OverflowError):
            raise Mistake(key, f"must hold real numbers. {_FORMS}") from None
        if not np.abs(array).max(initial=0) < 1e150:
            wrong = np.argwhere(~(np.abs(array) < 1e150))
            where = "".join(
                f", {name} {k + 1}" for name, k in zip(("row", "column"), wrong[0], strict=False)
            )
            found = array[tuple(wrong[0])]
            raise Mistake(key, f"holds {found}{where}. Replace it by a finite number below 1e150.")
        return array


def _depth(value: Any) -> int:
    """3 for a list of matrices, whatever their form."""
    if not isinstance(value, list | tuple):
        return np.ndim(value)
    if not value or isinstance(value[0], int | float):
        return 1
    return 1 + max(map(_depth, value))


def _names_matrix(value: Any) -> bool:
    if isinstance(value, str):
        return "[" in value or "*" in value or bool(REFERENCE.fullmatch(value.strip()))
    return isinstance(value, dict | PathLike)


def _is_unquoted_matlab(items: Sequence[Any]) -> bool:
    """YAML reads [1 2; 3 4] as a list of one text, and [1, 2; 3, 4] as [1, "2; 3", 4]."""
    return any(isinstance(item, str) for item in items) and not any(
        _names_matrix(item) or isinstance(item, list | tuple) for item in items
    )


def _check_rows(key: KeyPath, rows: Any) -> None:
    for k, row in enumerate(rows):
        is_row = _depth(row) > 0
        first_is_row = _depth(rows[0]) > 0
        if is_row != first_is_row or (is_row and len(row) != len(rows[0])):
            raise Mistake((*key, k), "has another length than the first row. Give all the same.")
        cells = row if is_row else [row]
        if not set(map(type, cells)) <= {int, float}:
            for cell in cells:
                if cell is None or isinstance(cell, bool | str | dict):
                    raise Mistake(
                        (*key, k),
                        f"{cell!r:.40} is not a number. Write numbers as in [-1.5, 2e3].",
                    )


def _shaped(array: Floats, rows: int, columns: int, weight: bool, eye: Callable[..., Any]) -> Any:
    """None if it does not fit. `eye` makes a dense or a sparse identity."""
    if array.shape == (rows, columns):
        return array
    if is_sparse(array):
        return None
    if (array.size == 0 == rows * columns) or (array.ndim == 0 and array == 0):
        return 0 * eye(rows, columns)
    if (array.ndim == 0 or (weight and array.shape == (1, 1))) and rows == columns:
        return array.item() * eye(rows)
    is_list = array.ndim in (1, 2) and is_vector(array)
    if is_list and weight and array.size == rows:
        return eye(rows) * array.ravel()
    if is_list and 1 in (rows, columns) and array.size == rows * columns:
        return array.reshape(rows, columns)
    return None


def is_vector(array: Floats) -> bool:
    """Whether its numbers stand in one line, however many axes it has."""
    return array.size == max(array.shape, default=1)


def describe_shape(array: Floats) -> str:
    if array.ndim < 2:
        return f"a list of {counted(array.size, 'number')}" if array.ndim else "one number"
    return " by ".join(map(str, array.shape))
