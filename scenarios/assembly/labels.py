"""Puts labelled rows and columns into our order, by their names."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...planner.numerics.arrays import Indices
from ...planner.support.errors import InputError
from ...planner.support.listing import some_of
from ..files.labelled import Labelled, Labels
from .layout import Axis, folded


def _without_unit(label: str) -> str:
    start = -1
    if label.endswith(")"):
        start = label.find("(")
    elif label.endswith("]"):
        start = label.find("[", label.rfind("]", 0, -1) + 1)
    return label if start < 0 else label[:start].rstrip()


def _meant(label: str, axis: Axis) -> list[int]:
    """Several entries, if the label is the name of a node that has several."""
    return axis.find(label) or axis.find(_without_unit(label))


def count_matches(labels: Labels, axis: Axis) -> int:
    return sum(bool(_meant(label, axis)) for label in labels)


def match(labels: Labels, axis: Axis) -> Indices | None:
    """The entry that each label names. None if they name none, and so count in order."""
    meant = [_meant(label, axis) for label in labels]
    counts_from = [k for k in (0, 1) if labels == tuple(map(str, range(k, k + len(labels))))]
    if not any(meant) or counts_from == [0] or (counts_from and not all(meant)):
        return None
    if strangers := [label for label, found in zip(labels, meant, strict=True) if not found]:
        raise InputError(
            f"some of its labels name {axis.noun}, but not {_listed(strangers)}. The {axis.noun} "
            f"are {_listed(axis.shown_names)}. Correct the labels, or remove them all."
        )
    seen = Counter[int]()
    entries = []
    for found in meant:
        entries.append(found[seen[found[0]] % len(found)])
        seen[found[0]] += 1
    uses = Counter(entries)
    if unclear := [
        label
        for label, found in zip(labels, meant, strict=True)
        if any(uses[entry] != 1 for entry in found)
    ]:
        raise InputError(
            f"its labels {_listed(unclear)} do not each name one of the {axis.noun} once. Those "
            f"are {_listed(axis.shown_names)}. Give each its own label."
        )
    return np.array(entries)


def best_header(table: Labelled, axis: Axis) -> Labels:
    """The names may stand above a row of units."""
    return max(table.headers, key=lambda header: count_matches(header, axis), default=())


def in_order(table: Labelled, rows: Axis, columns: Axis, weight: bool) -> Any:
    """A matrix, or a `weight`'s diagonal, with its rows and columns as the axes have them."""
    values, wanted = table.values, (rows.size, columns.size)
    if table.doubt and not _fits(values, wanted, weight) and _fits(values[1:], wanted, weight):
        values = values[1:]
    if values.shape != wanted:
        if not _fits(values, wanted, weight):
            return values
        axis = columns if rows.size == 1 else rows
        labels = table.rows if len(values) == axis.size else best_header(table, axis)
        return values.ravel()[_sources(labels, axis)]
    header = best_header(table, columns)
    down = _sources(table.rows, rows)
    across = _sources(header, columns)
    if rows.noun == columns.noun and rows.node_names == columns.node_names:
        _check_alike(table.rows, header, rows, np.array_equal(down, across))
    return values[np.ix_(down, across)]


def _fits(values: Any, wanted: tuple[int, int], weight: bool) -> bool:
    is_vector = values.size == max(values.shape) == max(wanted) and (weight or 1 in wanted)
    return values.shape == wanted or is_vector


def _sources(labels: Labels, axis: Axis) -> Indices:
    entries = match(labels, axis)
    return np.arange(axis.size) if entries is None else entries.argsort()


def _check_alike(rows: Labels, columns: Labels, axis: Axis, is_same_order: bool) -> None:
    """Where rows and columns are the same entries, one must not move without the other."""
    matched = [match(labels, axis) is not None for labels in (rows, columns)]
    down, across = ([folded(label) for label in labels] for labels in (rows, columns))
    is_shuffled = down != across and sorted(down) == sorted(across)
    if not all(matched) and (is_shuffled or not is_same_order):
        raise InputError(
            f"its rows are labelled {_listed(rows) or 'not at all'} and its columns "
            f"{_listed(columns) or 'not at all'}, which leaves their order in doubt. Label both "
            f"with the {axis.noun} {_listed(axis.shown_names)}."
        )


def without_columns(table: Labelled, columns: list[int]) -> Labelled:
    kept = np.delete(np.arange(table.values.shape[1]), columns)
    headers = tuple(tuple(header[k] for k in kept) for header in table.headers)
    return replace(table, values=table.values[:, kept], headers=headers)


def _listed(labels: Any) -> str:
    return some_of((f"{label:.40}" or "(blank)" for label in labels), 8)
