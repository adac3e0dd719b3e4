"""The alternative to missing deadlines: longer delays on the edges that are late."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.problem import Edge
from ...model.size_limits import MAX_DELAY
from ...network.lateness import lateness, within
from ...network.network import FaultyLink, Network
from ...plan.records import PlantPlan

# An edge is given more steps until at most this share of its packets is late.
TOLERATED = 1e-3

Edges = tuple[Edge, ...]


def lengthened(plant: PlantPlan, network: Network) -> Edges | None:
    """The problem's edges, with new delays for the late ones. None if none is late.

    Those that are slow themselves go first, as others may only be waiting for them. Loss is left
    aside, since no delay cures it.
    """
    if network.period is None:
        return None
    periods = network.period * np.arange(MAX_DELAY + 1)
    network = replace(network, links=tuple(map(_without_loss, network.links)))
    misses = lateness(plant, network).misses
    faults = network.faults(plant)
    late = [link for link, miss in misses.items() if link.is_edge and miss > TOLERATED]
    needed = {link: int(np.sum(within(faults[link], periods) < 1 - TOLERATED)) for link in late}
    slow = [link for link in late if needed[link] > link.delay]
    longer = {
        edge: max(needed[link], link.delay + 1)
        for link in slow or late
        for edge in plant.edges_of(link)
    }
    if not longer:
        return None
    return tuple(replace(edge, delay=longer.get(edge, edge.delay)) for edge in plant.problem.edges)


def _without_loss(link: FaultyLink) -> FaultyLink:
    arrived = tuple(latency for latency in link.fault.replay if latency >= 0)
    return replace(link, fault=replace(link.fault, loss=0.0, replay=arrived))


def neighbours(edges: Edges, shortest: Edges, longest: Edges) -> Iterator[Edges]:
    """These edges with one delay changed: to either end of its range, or by one step."""
    for k, (edge, low, high) in enumerate(zip(edges, shortest, longest, strict=True)):
        for delay in dict.fromkeys([edge.delay - 1, edge.delay + 1, low.delay, high.delay]):
            if delay != edge.delay and low.delay <= delay <= high.delay:
                yield (*edges[:k], replace(edge, delay=delay), *edges[k + 1 :])
