"""A scenario's edges and network, from nodes' names to their indexes."""

from collections.abc import Sequence
from dataclasses import replace

from ..broker.faults import Fault
from ..broker.network import FaultyLink, Network
from ..planner.errors import suggest
from ..planner.problem import Edge
from .document import KeyPath
from .mistakes import Mistake
from .schema import EdgeSection, LinkSection, NetworkSection


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self._index: dict[str, int] = {}
        for k, name in enumerate(names):
            if self._index.setdefault(name, k) != k:
                raise Mistake(("nodes", k, "name"), f"two nodes are called {name}. Rename one.")

    def __len__(self) -> int:
        return len(self._index)

    def find(self, name: str, key: KeyPath) -> int:
        if name not in self._index:
            hint = suggest(name, self._index)
            raise Mistake(key, f"there is no node {name!r}. Add it to nodes, or correct it. {hint}")
        return self._index[name]


def read_edges(sections: Sequence[EdgeSection], names: Names) -> tuple[Edge, ...]:
    edges: dict[tuple[int, int], Edge] = {}
    for k, section in enumerate(sections):
        source = names.find(section.source, ("edges", k, "from"))
        target = names.find(section.target, ("edges", k, "to"))
        if source == target:
            message = f"{section.source} always knows its own state. Remove its edge to itself."
            raise Mistake(("edges", k), message)
        if (source, target) in edges:
            message = f"a second edge joins {section.source} and {section.target}. Keep one."
            raise Mistake(("edges", k), message)
        edges[source, target] = Edge(source, target, section.delay)
    return tuple(edges.values())


def read_network(section: NetworkSection, names: Names, edges: Sequence[Edge]) -> Network:
    """Entries for many links apply first, so one that names its link has the last word."""
    chosen = [
        (link, _select(link, names, edges, ("network", "links", k)))
        for k, link in enumerate(section.links)
    ]
    faults: dict[tuple[int, int], Fault] = {}
    for link, selected in sorted(chosen, key=lambda pair: -len(pair[1])):
        changes = link.model_dump(exclude_unset=True, exclude={"source", "target"})
        for ends in selected:
            faults[ends] = replace(faults.get(ends, Fault()), **changes)
    links = tuple(FaultyLink(*ends, fault) for ends, fault in faults.items())
    return Network(section.period, section.on_late, links)


def _select(
    link: LinkSection, names: Names, edges: Sequence[Edge], key: KeyPath
) -> list[tuple[int, int]]:
    source = None if link.source is None else names.find(link.source, (*key, "from"))
    target = None if link.target is None else names.find(link.target, (*key, "to"))
    selected = [
        (edge.source, edge.target)
        for edge in edges
        if source in (None, edge.source) and target in (None, edge.target)
    ]
    if not selected and (link.source or link.target):
        ends = f"from {link.source or 'any node'} to {link.target or 'any node'}"
        raise Mistake(key, f"no edge leads {ends}. Add it to edges, or correct this link.")
    return selected
