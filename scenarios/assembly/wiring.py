"""A scenario's edges and network, from nodes' names to their indexes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...planner.model.offers import Ends, Offer
from ...planner.model.problem import Edge, Problem
from ...planner.network.faults import Fault, Outage
from ...planner.network.network import Network, check_fault
from ...planner.plan.records import PLANT
from ...planner.support.errors import suggest
from ...planner.support.listing import some_of
from ..files.document import KeyPath, parse_document
from ..files.latencies import read_latencies
from ..mistakes import Mistake, blamed_on, translate
from ..schema import EdgeSection, LinkSection, NetworkSection
from ..units import format_time
from .delay_limits import checked_delay


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self._index: dict[str, int] = {}
        for k, name in enumerate(names):
            if self._index.setdefault(name, k) != k:
                raise Mistake(("nodes", k, "name"), f"two nodes are called {name}. Rename one.")

    def find(self, name: str, key: KeyPath) -> int:
        if name not in self._index:
            hint = suggest(name, self._index)
            raise Mistake(key, f"there is no node {name!r}. Add it to nodes, or correct it. {hint}")
        return self._index[name]

    def find_or_all(self, name: str | None, key: KeyPath) -> list[int]:
        if name == "all" and name not in self._index:
            return list(self._index.values())
        return [] if name is None else [self.find(name, key)]


def read_offers(
    sections: Sequence[EdgeSection], names: Names, period: float | None
) -> tuple[tuple[Offer, ...], tuple[str, ...]]:
    """And notices. Edges between the same nodes need different delays, and a price."""
    rounded: dict[float, int] = {}
    offers: list[Offer] = []
    delays = defaultdict(list)
    priced: set[Ends] = set()
    for k, section in enumerate(sections):
        source = names.find(section.source, ("edges", k, "from"))
        target = names.find(section.target, ("edges", k, "to"))
        if source == target:
            raise Mistake(
                ("edges", k),
                f"{section.source} always knows its own state. Remove its edge to itself.",
            )
        if isinstance(delay := section.delay, float):
            delay = _in_steps(("edges", k, "delay"), section.delay, period)
            if not math.isclose(delay * (period or 0), section.delay):
                rounded[section.delay] = delay
        ways = [(source, target), (target, source)][: 1 + section.both_ways]
        if "price" in section.model_fields_set:
            priced.update(ways)
        for ends in ways:
            if ends in delays and (ends not in priced or delay in delays[ends]):
                raise Mistake(
                    ("edges", k),
                    f"a second edge joins {section.source} and {section.target}. Keep one, or "
                    "make them offers with different delays and a price each.",
                )
            delays[ends].append(delay)
        offers.append(Offer(tuple(Edge(*ends, delay) for ends in ways), section.price))
    listed = some_of((f"{format_time(time)} to {steps}" for time, steps in rounded.items()), 6)
    notices = []
    if rounded:
        step = format_time(period or 0)
        notices.append(f"Delays were rounded up to whole steps of {step}: {listed}.")
    if any(len(offered) > 1 for offered in delays.values()):
        notices.append("Of several edges between two nodes, a plan takes the fastest.")
    return tuple(offers), tuple(notices)


def _in_steps(key: KeyPath, seconds: float, period: float | None) -> int:
    if period is None:
        raise Mistake(key, "a time needs a sampling_period. Add one, or give whole steps.")
    return int(checked_delay(key, math.ceil(seconds / period * (1 - 1e-9)), may_be_part=False))


def read_network(section: NetworkSection, problem: Problem, folder: Path) -> Network:
    network = Network(section.period, section.on_late)
    return _apply(network, problem, section.links, folder, ("network", "links"))


def with_links(network: Network, problem: Problem, links: Sequence[Any]) -> Network:
    """With more entries of `links`, each a mapping or YAML such as `sensor: n1, loss: 0.1`."""
    sections = []
    for k, link in enumerate(links):
        if isinstance(link, str):
            text = link if link.lstrip().startswith("{") else f"{{{link}}}"
            link = parse_document(text, Path("--link")).data
        try:
            sections.append(LinkSection.model_validate(link))
        except ValidationError as error:
            mistake = translate(error, LinkSection)
            raise Mistake(("link", k, *mistake.key), mistake.args[1]) from None
    return _apply(network, problem, sections, Path(), ("link",))


def _apply(
    network: Network, problem: Problem, links: Sequence[LinkSection], folder: Path, key: KeyPath
) -> Network:
    """Entries for many links apply first, so one that names its link has the last word."""
    names = Names(problem.node_names)
    chosen = [_select(link, names, problem.edges, (*key, k)) for k, link in enumerate(links)]
    faults = network.by_ends
    last_entry = {}
    for k in sorted(range(len(links)), key=lambda k: -len(chosen[k])):
        changes = _changes(links[k], folder, (*key, k))
        for ends in chosen[k]:
            faults[ends], last_entry[ends] = replace(faults.get(ends, Fault()), **changes), k
    for ends, k in last_entry.items():
        with blamed_on((*key, k)):
            check_fault(faults[ends])
    return network.with_faults(faults)


def _changes(link: LinkSection, folder: Path, key: KeyPath) -> dict[str, Any]:
    changes = link.model_dump(exclude_unset=True, include={field.name for field in fields(Fault)})
    if "outages" in changes:
        changes["outages"] = tuple(Outage(**outage) for outage in changes["outages"])
        if any(outage.last < outage.first for outage in changes["outages"]):
            raise Mistake(
                (*key, "outages"), "an outage ends before it begins. Swap first and last."
            )
    if changes.pop("replay", None) and (replay := link.replay):
        with blamed_on((*key, "replay")):
            changes["replay"] = read_latencies(folder / replay.file, replay.column, replay.unit)
    return changes


def _select(link: LinkSection, names: Names, edges: Sequence[Edge], key: KeyPath) -> list[Ends]:
    if link.sensor or link.actuator:
        if link.source or link.target:
            raise Mistake(key, "names both an edge and a sensor or actuator. Make two entries.")
        sensors = names.find_or_all(link.sensor, (*key, "sensor"))
        actuators = names.find_or_all(link.actuator, (*key, "actuator"))
        return [*((PLANT, node) for node in sensors), *((node, PLANT) for node in actuators)]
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
