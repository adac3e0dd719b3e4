"""The entries of x, u and y: what they are called, and which node owns each."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...planner.model.size_limits import check_dimensions, check_sparse_dimensions
from ...planner.support.errors import suggest
from ..files.labelled import Labelled, from_pandas, is_pandas
from ..mistakes import Mistake, blamed_on
from ..schema import ScenarioFile
from .labels import count_matches
from .layout import Axis

Listed = dict[int, tuple[str, ...]]
"""The names that each node gives its entries, if it does."""


def read_axis(file: ScenarioFile, noun: str, states: Axis | None = None) -> Axis:
    """A node without `outputs` measures its `states`."""
    given = [getattr(node, noun) for node in file.nodes]
    key = f"{noun[:-1]}_names"
    if states and getattr(file, key) is None and all(size is None for size in given):
        return replace(states, counts=states.widths[None], noun=noun)
    given = [
        int(states.widths[k]) if states and size is None else size for k, size in enumerate(given)
    ]
    listed = {k: size for k, size in enumerate(given) if isinstance(size, tuple)}
    sizes = [len(size) if isinstance(size, tuple) else size for size in given]
    _check_steps(file, noun, sizes)
    axis = replace(Axis.of(sizes, noun), node_names=tuple(node.name for node in file.nodes))
    names = getattr(file, key) or _from_labels(file, axis, listed)
    if names is None and not listed:
        return axis
    if axis.varies:
        raise Mistake((key,), f"names need a fixed number of {noun}. Leave them out.")
    if names is None:
        return _named_by_nodes(axis, listed)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise Mistake((key,), f"{twice[0]} is listed twice. Rename one.")
    named = replace(axis, names=tuple(names), order=_order(key, names, axis, listed))
    if len(names) != axis.size:
        unowned = [name for name in names if not any(name in own for own in listed.values())]
        cure = f"Give {unowned[-1]} to a node." if len(names) > axis.size else "List them all."
        raise Mistake(
            (key,), f"has {len(names)} names, but the nodes have {axis.size} {noun}. {cure}"
        )
    return named


def check_sizes(file: ScenarioFile, x: Axis, u: Axis, steps: int | None) -> None:
    """Dense matrices of so many `steps` must fit. An endless plant's may be sparse."""
    sizes = len(file.nodes), x.size, u.size
    with blamed_on(("nodes",)):
        if steps:
            check_dimensions(*sizes, steps)
        check_sparse_dimensions(*sizes, int(max(*x.widths, *u.widths)))


def _check_steps(file: ScenarioFile, noun: str, sizes: list[Any]) -> None:
    for k, size in enumerate(sizes):
        if isinstance(size, list):
            key = "nodes", k, noun
            if file.horizon is None or noun == "outputs":
                rule = "cannot vary" if noun == "outputs" else "can vary only with a finite horizon"
                raise Mistake(key, f"{rule}. Give one number.")
            if len(size) != (steps := file.horizon + (noun == "states")):
                raise Mistake(
                    key, f"lists {len(size)} sizes. Give one for each step from 0 to {steps - 1}."
                )


def _from_labels(file: ScenarioFile, axis: Axis, listed: Listed) -> Any:
    """The labels of a Python object are the names, unless they refer to names that we have."""
    value = getattr(file, {"states": "A", "inputs": "B", "outputs": "C"}[axis.noun])
    value = from_pandas(value) if is_pandas(value) else value
    if not isinstance(value, Labelled) or axis.varies:
        return None
    labels = (
        value.columns
        if axis.noun == "inputs"
        else value.rows or value.columns * (axis.noun == "states")
    )
    if len(set(labels)) != axis.size or len(labels) != axis.size or all(map(str.isdecimal, labels)):
        return None
    if listed:
        return labels if {name for own in listed.values() for name in own} <= set(labels) else None
    return None if count_matches(labels, axis) else labels


def _named_by_nodes(axis: Axis, listed: Listed) -> Axis:
    """Where nodes use the same words, each is called like `truck.speed`."""
    own = [name for names in listed.values() for name in names]
    names = list(axis.shown_names)
    is_shared = len(set(own)) < len(own)
    for k, words in listed.items():
        if len(set(words)) < len(words):
            raise Mistake(("nodes", k, axis.noun), "lists a name twice. Rename one.")
        for entry, word in zip(axis.entries(k), words, strict=True):
            names[entry] = f"{axis.node_names[k]}.{word}" if is_shared else word
    return replace(axis, names=tuple(names))


def _order(key: str, names: Any, axis: Axis, listed: Listed) -> Any:
    """Nodes that give a number take the entries that no node lists, in turn."""
    place = {name: k for k, name in enumerate(names)}
    free = dict(place)
    order = np.full(axis.size, -1)
    for k, own in listed.items():
        at = "nodes", k, axis.noun
        for entry, name in zip(axis.entries(k), own, strict=True):
            if name not in place:
                raise Mistake(at, f"{name!r} is not in {key}. {suggest(name, place)}")
            if name not in free:
                raise Mistake(at, f"{name} has an owner already. Keep one.")
            order[entry] = free.pop(name)
    if len(names) == axis.size:
        order[order < 0] = list(free.values())
    return order
