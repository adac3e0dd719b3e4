"""A TransferFunction of python-control or SciPy, as a scenario's `transfer`."""

import re
from typing import Any

import numpy as np

from ..planner.support.errors import InputError


def is_transfer_function(system: Any) -> bool:
    return all(hasattr(system, name) for name in ("dt", "num", "den"))


def polynomials(system: Any) -> tuple[Any, Any]:
    """The numerators and the denominators, by output and input."""
    if hasattr(system, "ninputs"):
        return system.num, system.den
    nums = [[row] for row in np.atleast_2d(system.num)]
    return nums, [[system.den] for _ in nums]


def as_paths(system: Any, nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A path for each entry. Signals go by their labels, or else count in their order."""
    nums, dens = polynomials(system)
    sources = _ends(system, "input", len(nums[0]), nodes)
    return [
        {"from": source, "to": target, "num": nums[i][j].tolist(), "den": dens[i][j].tolist()}
        for i, target in enumerate(_ends(system, "output", len(nums), nodes))
        for j, source in enumerate(sources)
    ]


def signal_names(system: Any, nodes: list[dict[str, Any]]) -> dict[str, list[str]]:
    """`input_names` and `output_names` from the labels, unless those are the nodes' names."""
    node_names = {node["name"] for node in nodes}
    found = {}
    for noun in ("input", "output"):
        labels = own_labels(system, noun)
        if not set(labels) <= node_names:
            found[f"{noun}_names"] = labels
    return found


def own_labels(system: Any, noun: str, letters: str = "uy") -> list[str]:
    """Unless they are python-control's own u[0], u[1], ..., with one of these `letters`."""
    labels = [str(label) for label in getattr(system, f"{noun}_labels", ())]
    return [] if all(re.fullmatch(rf"[{letters}]\[\d+\]", label) for label in labels) else labels


def _ends(system: Any, noun: str, count: int, nodes: list[dict[str, Any]]) -> list[str]:
    sizes = [node.get(f"{noun}s") for node in nodes]
    counts = [len(size) if isinstance(size, list | tuple) else size for size in sizes]
    whole = [size for size in counts if isinstance(size, int)]
    if len(whole) == len(counts) and sum(whole) != count:
        raise InputError(
            f"The transfer function has {count} {noun}s, but the nodes have {sum(whole)}. Write "
            "nodes={'a': (inputs, outputs), ...}."
        )
    return own_labels(system, noun) or [f"#{k + 1}" for k in range(count)]
