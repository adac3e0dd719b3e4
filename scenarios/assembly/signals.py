"""Vectors that all nodes know in advance: the initial mean, set points and disturbances."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...planner.model.size_limits import longest_signal
from ...planner.numerics.arrays import Floats, during
from ...planner.support.listing import counted
from ..files.document import KeyPath
from ..files.labelled import is_pandas
from ..mistakes import Mistake
from ..schema import ScenarioFile
from .layout import Axis
from .matrices import MatrixReader, describe_shape, is_vector

# The readers take only finite numbers, so this stands in for an infinite limit.
_NO_LIMIT = 1e149
_SERIES = "setpoint", "output_setpoint", "input_setpoint", "disturbance"


def assemble_signal(file: ScenarioFile, key: str, axis: Axis, reader: MatrixReader) -> Floats:
    """A series. A node's own entries replace its part of the whole, which is zero by default."""
    whole = getattr(file, key)
    series = read_signal(
        (key,), reader.rest((key,), axis) if whole is None else whole, axis, reader
    )
    for k, value in file.in_nodes(key).items():
        own = read_signal(("nodes", k, key), value, axis.of_node(k), reader)
        _check_length(("nodes", k, key), len(own), axis)
        if len(own) > len(series):
            series = during(series, 0, len(own)).copy()
        series[:, axis.entries(k)] = during(own, 0, len(series))
    return series


def lists_changes(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], dict)


def read_signal(key: KeyPath, value: Any, axis: Axis, reader: MatrixReader) -> Floats:
    """From a number, a vector, a row for each step, or a list of changes."""
    if lists_changes(value):
        series = _from_changes(key, value, axis, reader)
    else:
        series = _rows(key, value, axis, reader) - reader.rest(key, axis)
        _check_length(key, len(series), axis)
    if key[0] != "plant":
        reader.lengths[key] = len(series)
    if len(series) > 1 and key[-1] == "x0":
        raise Mistake(key, f"must be one vector of {counted(axis.size, 'number')}.")
    if not axis.varies:
        return series
    in_use = np.zeros((len(axis.counts), axis.size))
    for t, row in enumerate(in_use):
        row[axis.in_use(t)] = 1
    return during(series, 0, len(in_use)) * in_use


def _rows(key: KeyPath, value: Any, axis: Axis, reader: MatrixReader) -> Floats:
    array = reader.signal(key, value, axis, key[-1] in _SERIES)
    size = axis.size
    if array.ndim == 0 or array.size == size == 0:
        return np.full((1, size), array.item() if array.size else 0.0)
    if array.size and array.ndim <= 2 and is_vector(array) and size in (1, array.size):
        return array.reshape(-1, size)
    if array.ndim == 2 and len(array) and array.shape[1] == size:
        return array
    raise Mistake(
        key,
        f"is {describe_shape(array)}, but there are {size} {axis.noun}. Give that many numbers, "
        "a row of them for each step, or changes such as [{step: 20, value: ...}].",
    )


def _from_changes(key: KeyPath, changes: Any, axis: Axis, reader: MatrixReader) -> Floats:
    """At rest before the first change."""
    steps = [-1]
    values = [np.zeros(axis.size)]
    for k, change in enumerate(changes):
        if not isinstance(change, dict) or set(change) != {"step", "value"}:
            raise Mistake((*key, k), "must have just the keys step and value.")
        step = change["step"]
        if isinstance(step, bool) or not isinstance(step, int | np.integer) or step <= steps[-1]:
            raise Mistake((*key, k, "step"), f"must be a whole number from {steps[-1] + 1}.")
        _check_length((*key, k, "step"), int(step) + 1, axis)
        rows = _rows((*key, k, "value"), change["value"], axis, reader)
        if len(rows) > 1:
            raise Mistake(
                (*key, k, "value"), f"must be one vector of {counted(axis.size, 'number')}."
            )
        steps.append(int(step))
        values.append(rows[0] - reader.rest(key, axis))
    return np.array(values)[np.searchsorted(steps, np.arange(steps[-1] + 1), side="right") - 1]


def _check_length(key: KeyPath, steps: int, axis: Axis) -> None:
    if steps > (most := longest_signal(axis.size)):
        raise Mistake(key, f"goes on for {steps:,} steps, and the limit is {most:,}. Shorten it.")


def assemble_limits(file: ScenarioFile, axis: Axis, reader: MatrixReader) -> dict[str, Floats]:
    """Those of `u_min`, `u_max` and `du_max` that limit. An entry of null or .inf does not."""
    axis = replace(axis, counts=axis.widths[None])
    low, high, rate = (
        assemble_vector(file, key, axis, partial(_limit, reader))
        for key in ("u_min", "u_max", "du_max")
    )
    for k in np.flatnonzero(low > high):
        raise Mistake(("u_min",), f"is above u_max for input {k + 1}. Swap the two.")
    limits = {"u_min": low, "u_max": high} if np.isfinite([low, high]).any() else {}
    if np.isfinite(rate).any():
        limits["du_max"] = rate
    return limits


def assemble_vector(
    file: ScenarioFile, key: str, axis: Axis, read: Callable[[KeyPath, Any, Axis], Floats]
) -> Floats:
    """A node's own entries replace its part of the whole."""
    vector = read((key,), getattr(file, key), axis)
    for k, value in file.in_nodes(key).items():
        vector[axis.entries(k)] = read(("nodes", k, key), value, axis.of_node(k))
    return vector


def _limit(reader: MatrixReader, key: KeyPath, value: Any, axis: Axis) -> Floats:
    none = -np.inf if key[-1] == "u_min" else np.inf

    def finite(entry: Any) -> Any:
        is_none = entry is None or (isinstance(entry, float) and entry == none)
        return math.copysign(_NO_LIMIT, none) if is_none else entry

    if is_pandas(value):
        value = value.clip(-_NO_LIMIT, _NO_LIMIT)
    elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
        value = list(map(finite, value))
    rows = read_signal(key, finite(value), axis, reader)
    if len(rows) > 1:
        raise Mistake(key, f"must be a number, or one vector of {counted(axis.size, 'number')}.")
    if key[-1] == "du_max" and (rows[0] <= 0).any():
        raise Mistake(key, "must be above 0. For an input with no such limit, write null.")
    return np.where(np.abs(rows[0]) == _NO_LIMIT, none, rows[0])
