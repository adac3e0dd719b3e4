"""What the entries of x, u and y are called."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..numerics.arrays import Indices
from ..support.records import added


@dataclass(frozen=True, eq=False)
class Entries:
    """`owner` has each entry's node, where the entries do not come node by node."""

    names: tuple[str, ...]
    owner: Indices | None = added(format=2)


def in_words(noun: str, nodes: Sequence[str], owner: Indices) -> tuple[str, ...]:
    """Such as "state 2 of n1", or "the input of n1" if it has only one."""
    counts, first, words = Counter(owner.tolist()), {}, []
    for entry, node in enumerate(owner.tolist()):
        number = entry - first.setdefault(node, entry) + 1
        which = f"the {noun}" if counts[node] == 1 else f"{noun} {number}"
        words.append(f"{which} of {nodes[node]}")
    return tuple(words)


def made_up_names(letter: str, nodes: Sequence[str], owner: Indices) -> list[str]:
    """Such as x[n1], or x[n1].2 for a node's second state."""
    counts, seen, names = Counter(owner.tolist()), Counter[int](), []
    for node in owner.tolist():
        seen[node] += 1
        names.append(f"{letter}[{nodes[node]}]" + (f".{seen[node]}" if counts[node] > 1 else ""))
    return names
