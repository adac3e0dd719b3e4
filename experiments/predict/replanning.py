"""The alternative to missing deadlines: plan again with the delays that the latencies need."""

from dataclasses import dataclass, replace

import numpy as np

from ...planner.model.problem import Edge
from ...planner.network.lateness import lateness, within
from ...planner.network.network import FaultyLink, Network
from ...planner.plan import Plan
from ...planner.planning import make_plan
from ...planner.support.errors import InputError
from ...scenarios.schema import MAX_DELAY

# An edge is given more steps until at most this share of its packets is late.
TOLERATED = 1e-3


@dataclass(frozen=True)
class LongerEdge:
    source: str
    target: str
    delay: int


@dataclass(frozen=True)
class Replanned:
    """Either the planned cost with these delays, or the `obstacle` that forbids them."""

    edges: tuple[LongerEdge, ...]
    expected_cost: float | None = None
    obstacle: str | None = None


def with_units(plan: Plan) -> Plan:
    """The first release did not store the cells' units. Planning again gives the same cells."""
    if plan.nodes[0].program.units is not None:
        return plan
    fresh = make_plan(plan.plant.problem, plan.plant.realization)
    nodes = (
        replace(node, program=replace(node.program, units=twin.program.units))
        for node, twin in zip(plan.nodes, fresh.nodes, strict=True)
    )
    return replace(plan, nodes=tuple(nodes))


def replan(plan: Plan, network: Network) -> Replanned | None:
    """None if no edge is late. Loss is left aside, since no delay cures it."""
    if network.period is None:
        return None
    original = plan.plant.problem
    lossless = tuple(
        FaultyLink(link.source, link.target, replace(link.fault, loss=0.0, replay=tuple(
            latency for latency in link.fault.replay if latency >= 0)))
        for link in network.links
    )  # fmt: skip
    network, result = replace(network, links=lossless), None
    realization = "compact" if plan.plant.realization == "compact" else None
    while longer := _longer_delays(plan, network):
        edges = tuple(
            replace(edge, delay=longer.get(edge, edge.delay)) for edge in plan.plant.problem.edges
        )
        result = Replanned(
            tuple(
                LongerEdge(
                    original.nodes[new.source].name, original.nodes[new.target].name, new.delay
                )
                for new, old in zip(edges, original.edges, strict=True)
                if new != old
            )
        )
        if max(longer.values()) > MAX_DELAY:
            return replace(result, obstacle=f"A delay may be at most {MAX_DELAY:,} steps.")
        try:
            plan = make_plan(replace(original, edges=edges), realization)
        except InputError as error:
            return replace(result, obstacle=str(error))
        result = replace(result, expected_cost=plan.plant.expected_cost)
    return result


def _longer_delays(plan: Plan, network: Network) -> dict[Edge, int]:
    """New delays for late edges; for those that are slow themselves first, as others may follow."""
    plant, period = plan.plant, network.period or 0.0
    misses, faults = lateness(plant, network).misses, network.faults(plant)
    late = [link for link, miss in misses.items() if link.is_edge and miss > TOLERATED]
    periods = period * np.arange(MAX_DELAY + 1)
    needed = {link: int(np.sum(within(faults[link], periods) < 1 - TOLERATED)) for link in late}
    slow = [link for link in late if needed[link] > link.delay]
    return {
        edge: max(needed[link], link.delay + 1)
        for link in slow or late
        for edge in plant.edges_of(link)
    }
