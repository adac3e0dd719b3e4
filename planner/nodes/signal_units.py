"""The natural unit of every packet and of each node's memory."""

import numpy as np

from ..numerics.arrays import Floats
from ..plan.records import Link, Plan
from .switches import by_link

PerSignal = tuple[dict[Link, Floats], list[Floats]]
"""An array for each link's packet, and one for each node's memory."""


def signal_units(plan: Plan) -> PerSignal:
    """The problem gives those of y and u, and the program that reads it gives any other.

    A program's own units for y may differ: they are those of the problem that it was planned for.
    """
    packets, memories, units = {}, [], plan.problem.units
    for node, agent in zip(plan.nodes, plan.plant.agents, strict=True):
        own = node.program.units
        assert own is not None
        packets |= by_link(node.incoming, own)
        packets[node.incoming[0]] = units.y[agent.measured]
        packets[node.outgoing[0]] = units.u[agent.inputs]
        memories.append(own[len(own) - len(node.program.keeps) :])
    return packets, memories


def register_units(plan: Plan) -> Floats:
    """In the order of the wiring's registers."""
    packets, memories = signal_units(plan)
    under_way = [np.tile(packets[link], link.delay) for link in plan.plant.links]
    return np.concatenate([*memories, *under_way])
