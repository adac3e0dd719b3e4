"""A scenario's keys as the user gave them, with the numbers in place of files and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..planner.numerics.sparse import is_sparse
from .files.document import KeyPath, Keys
from .files.matrixfiles import REFERENCE

STATE_ADDING_KEYS = frozenset({"input_delay", "output_delay", "Rd", "loads"})
# The loader folds these into the matrices, so the problem alone does not tell them.
FOLDED_KEYS = STATE_ADDING_KEYS | {
    "transfer",
    "Qy",
    "output_setpoint",
    "time_unit",
    "uncertainty",
    "operating_point",
}


def own_keys(
    data: Mapping[str, Any], numbers: Mapping[KeyPath, Any], has_changing_setpoints: bool
) -> Keys | None:
    """None where the problem tells all. `numbers` has what each key was read as."""
    sections = [data, *data["nodes"]]
    is_folded = any(section.get(key) is not None for section in sections for key in FOLDED_KEYS)
    if not (is_folded or has_changing_setpoints):
        return None
    return _plain((), data, numbers)


def without(data: Keys, keys: frozenset[str]) -> Keys:
    """At the top and in each node."""

    def rest(section: Keys) -> Keys:
        return {key: value for key, value in section.items() if key not in keys}

    return rest(data) | {"nodes": [rest(node) for node in data["nodes"]]}


def as_entries(matrix: Any) -> Keys:
    """A sparse matrix as a scenario has it."""
    found = matrix.tocsr().tocoo()
    places = (found.row + 1).tolist(), (found.col + 1).tolist()
    entries = [
        [i, j, value] for i, j, value in zip(*places, found.data.tolist(), strict=True) if value
    ]
    return {"shape": list(map(int, matrix.shape)), "entries": entries}


def _plain(key: KeyPath, value: Any, numbers: Mapping[KeyPath, Any]) -> Any:
    if key in numbers and not _stands_alone(value):
        return _plain(key, numbers[key], {})
    if is_sparse(value):
        return as_entries(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain((*key, name), item, numbers) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain((*key, k), item, numbers) for k, item in enumerate(value)]
    for kind in (bool, int, float, str):
        if isinstance(value, kind):
            return kind(value)
    return value


def _stands_alone(value: Any) -> bool:
    if isinstance(value, str):
        return not REFERENCE.fullmatch(value.strip())
    if isinstance(value, Mapping):
        return all(map(_stands_alone, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_stands_alone, value))
    return value is None or isinstance(value, int | float | np.ndarray | np.generic)
