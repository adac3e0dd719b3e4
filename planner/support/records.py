"""Dataclasses to plain data and back, with every type checked on the way in.

Plans, run folders and the settings on the wire are all stored this way, so none needs pickle.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ..numerics.sparse import SparseSeries, is_sparse

T = TypeVar("T")
_SCALARS = frozenset({str, int, float, bool, NoneType})


def added(format: int, default: Any = None) -> Any:
    """A field that is stored only where it differs from its default.

    `format` is the first whose readers do not misread a record that has it.
    """
    return dataclasses.field(default=default, metadata={"format": format})


_field_types = cache(get_type_hints)


def _stored_fields(record: Any) -> Iterator[tuple[dataclasses.Field[Any], Any]]:
    for field in _fields(type(record)):
        value = getattr(record, field.name)
        if not field.metadata or type(value) is not type(field.default) or value != field.default:
            yield field, value


def format_of(value: Any) -> int:
    """The oldest format that can hold a record. A new value of an old field sets `least_format`."""
    if isinstance(value, tuple):
        return max(map(format_of, value), default=1)
    if not _fields(type(value)) or isinstance(value, SparseSeries):
        return 2 if is_sparse(value) else 1
    least = getattr(value, "least_format", 1)
    for field, item in _stored_fields(value):
        if field.metadata:
            least = max(least, field.metadata["format"])
        if type(item) not in _SCALARS:
            least = max(least, format_of(item))
    return least


@cache
def _fields(kind: type) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()


def to_plain(value: Any, arrays: dict[str, np.ndarray] | None = None) -> Any:
    """Dicts, lists and scalars. Each array moves into `arrays` and leaves its key behind."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, tuple | list):
        return [to_plain(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and arrays is not None:
        key = f"array{len(arrays)}"
        arrays[key] = value
        return key
    if is_sparse(value):
        is_series = isinstance(value, SparseSeries)
        matrix: Any = value[0] if is_series else value
        parts = to_plain((matrix.data, matrix.indices, matrix.indptr), arrays)
        return {"sparse": parts, "shape": list(map(int, matrix.shape)), "is_series": is_series}
    if not _fields(type(value)):
        return value
    return {field.name: to_plain(item, arrays) for field, item in _stored_fields(value)}


def from_plain(kind: type[T], data: Any, arrays: Mapping[str, np.ndarray] | None = None) -> T:
    """The inverse of `to_plain`. Raises ValueError where the data does not fit the type.

    Unknown keys are ignored and absent ones take their default, so a format can grow.
    """
    return _read(kind, data, arrays or {})


def _read(kind: Any, data: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if type(data) is kind:
        return data
    origin = get_origin(kind)
    options = get_args(kind)
    if origin in (UnionType, Union):
        (other,) = (option for option in options if option is not NoneType)
        return None if data is None else _read(other, data, arrays)
    if origin is Literal and isinstance(data, str) and data in options:
        return data
    if origin is tuple and isinstance(data, list | tuple):
        return tuple(_read(options[0], item, arrays) for item in data)
    is_array = origin in (np.ndarray, NDArray)
    if is_array and isinstance(data, str) and data in arrays:
        return arrays[data]
    if is_array and isinstance(data, dict) and "sparse" in data:
        from scipy.sparse import csr_array

        matrix = csr_array(tuple(arrays[key] for key in data["sparse"]), tuple(data["shape"]))
        matrix.check_format()
        return SparseSeries(matrix) if data["is_series"] else matrix
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(data, dict):
        known = _field_types(kind)
        values = {key: _read(known[key], data[key], arrays) for key in known if key in data}
        try:
            return kind(**values)
        except TypeError as error:
            raise ValueError(str(error)) from None
    if kind is float and type(data) is int:
        return data
    raise ValueError(f"expected {getattr(kind, '__name__', kind)}, found {data!r:.40}")
