"""All the nodes' controllers wired straight together, with no protocol, for a batch of loops."""

from collections.abc import Callable
from graphlib import TopologicalSorter

import numpy as np

from ..planner.plan import PLANT, Link, Plan
from ..planner.realization.interpreter import Controller
from ..planner.support.arrays import Floats

Reader = Callable[[Link, int, Floats], Floats]
"""Given a link, the step whose packet is due and the ring of its packets: what the node reads."""


def read_on_time(link: Link, step: int, ring: Floats) -> Floats:
    return ring[step % len(ring)]


class WiredControllers:
    """Each link keeps its packets in a ring, `history` steps longer than its delay needs.

    They are linear unless they are to clip.
    """

    def __init__(self, plan: Plan, batch: int, history: int = 0, clips: bool = False) -> None:
        self._plan, self._batch, self._clips = plan, batch, clips
        self.controllers = [Controller(node, batch) for node in plan.nodes]
        self.rings = {
            (link.source, link.target): np.zeros((link.delay + history + 1, link.width, batch))
            for link in plan.plant.links
        }
        waits = {
            node.index: [link.source for link in node.incoming if link.is_edge and not link.delay]
            for node in plan.nodes
        }
        self.order = list(TopologicalSorter(waits).static_order())

    def step(self, step: int, y: Floats, read: Reader = read_on_time) -> Floats:
        """From the deviation of y to that of u, with a column for each loop."""
        u = np.empty((self._plan.plant.problem.inputs, self._batch))
        for i in self.order:
            node, agent, controller = (
                self._plan.nodes[i],
                self._plan.plant.agents[i],
                self.controllers[i],
            )
            ring = self.rings[PLANT, i]
            ring[step % len(ring)] = y[agent.measured]
            start = 0
            for link in node.incoming:
                packet = read(link, step - link.delay, self.rings[link.source, i])
                controller.incoming[start : start + len(packet)] = packet
                start += len(packet)
            outgoing = controller.step_within_limits(step) if self._clips else controller.step(step)
            start = 0
            for link in node.outgoing:
                ring = self.rings[i, link.target]
                ring[step % len(ring)] = outgoing[start : start + ring.shape[1]]
                start += ring.shape[1]
            u[agent.inputs] = read(node.outgoing[0], step, self.rings[i, PLANT])
        return u
