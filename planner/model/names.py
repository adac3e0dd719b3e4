"""What the entries of x, u and y are called."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..numerics.arrays import Indices, numbered
from ..support.records import added


@dataclass(frozen=True, eq=False)
class Entries:
    """`owner` has each entry's node, where the entries do not come node by node."""

    names: tuple[str, ...]
    owner: Indices | None = added(format=2)


def in_words(noun: str, nodes: Sequence[str], owner: Indices) -> tuple[str, ...]:
    """Such as "state 2 of n1", or "the input of n1" if it has only one."""
    return tuple(
        f"{noun} {number} of {nodes[node]}" if number else f"the {noun} of {nodes[node]}"
        for node, number in zip(owner, numbered(owner.tolist()), strict=True)
    )


def made_up_names(letter: str, nodes: Sequence[str], owner: Indices) -> list[str]:
    """Such as x[n1], or x[n1].2 for a node's second state."""
    return [
        f"{letter}[{nodes[node]}]" + (f".{number}" if number else "")
        for node, number in zip(owner, numbered(owner.tolist()), strict=True)
    ]
