"""All the nodes' controllers wired straight together, with no protocol, for a batch of loops."""

from collections.abc import Callable
from graphlib import TopologicalSorter

import numpy as np

from ..agents.controller import Controller
from ..planner.arrays import Floats, at
from ..planner.plan import PLANT, Feedforward, Link, Plan
from ..planner.synthesis.feedforward import feedforward_cost

Reader = Callable[[Link, int, Floats], Floats]
"""Given a link, the step whose packet is due and the ring of its packets: what the node reads."""


def read_on_time(link: Link, step: int, ring: Floats) -> Floats:
    return ring[step % len(ring)]


class WiredControllers:
    """Each link keeps its packets in a ring, `history` steps longer than its delay needs."""

    def __init__(self, plan: Plan, batch: int, history: int = 0) -> None:
        self._plan, self._batch = plan, batch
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

    def step(self, step: int, x: Floats, read: Reader = read_on_time) -> Floats:
        """From the deviation of the states to that of the inputs, with a column for each loop."""
        u = np.empty((self._plan.plant.problem.inputs, self._batch))
        for i in self.order:
            node, agent, controller = (
                self._plan.nodes[i],
                self._plan.plant.agents[i],
                self.controllers[i],
            )
            ring = self.rings[PLANT, i]
            ring[step % len(ring)] = x[agent.states]
            start = 0
            for link in node.incoming:
                packet = read(link, step - link.delay, self.rings[link.source, i])
                controller.incoming[start : start + len(packet)] = packet
                start += len(packet)
            outgoing, start = controller.step(step), 0
            for link in node.outgoing:
                ring = self.rings[i, link.target]
                ring[step % len(ring)] = outgoing[start : start + ring.shape[1]]
                start += ring.shape[1]
            u[agent.inputs] = read(node.outgoing[0], step, self.rings[i, PLANT])
        return u


def achieved_cost(plan: Plan, longest: int = 20_000) -> float | None:
    """The expected cost of the compiled controllers on the model.

    None if, with an infinite horizon, their impulse responses outlast `longest` steps.
    """
    of_noise = _cost_of_noise(plan, longest)
    return None if of_noise is None else of_noise + _cost_of_mean(plan)


def _cost_of_mean(plan: Plan) -> float:
    """The loop without noise, with each node's own part of the feedforward."""
    problem, agents = plan.plant.problem, plan.plant.agents
    if not problem.has_signals:
        return 0.0
    nominal = Feedforward(*map(np.zeros_like, (plan.plant.feedforward.x, plan.plant.feedforward.u)))
    for node, agent in zip(plan.nodes, agents, strict=True):
        nominal.x[:, agent.states] = node.feedforward.x
        nominal.u[:, agent.inputs] = node.feedforward.u
    controllers, x, u = WiredControllers(plan, 1), [problem.x0], []
    for t in range(len(nominal.u)):
        u.append(controllers.step(t, (x[t] - nominal.x[t])[:, None])[:, 0] + nominal.u[t])
        x.append(problem.model.advance(t, x[t], u[t]))
    return feedforward_cost(problem, Feedforward(np.array(x), np.array(u)))


def _cost_of_noise(plan: Plan, longest: int) -> float | None:
    """Summed over the impulse responses."""
    problem = plan.plant.problem
    n, horizon, weights = problem.states, problem.horizon, problem.weights
    covariances = [problem.W[0]]
    if horizon is not None:
        covariances = [problem.Sigma0, *(at(problem.W, t) for t in range(horizon))]
    x, total = np.zeros((n, n * len(covariances))), 0.0
    controllers, peak = WiredControllers(plan, x.shape[1]), 0.0
    for t in range(horizon + 1 if horizon else longest):
        if t < len(covariances):
            values, vectors = np.linalg.eigh(covariances[t])
            x[:, t * n : (t + 1) * n] = vectors * np.sqrt(values.clip(min=0))
        if t == horizon:
            return total + float(np.sum(x * (problem.Qf @ x)))
        u = controllers.step(t, x)
        xu = np.vstack([x, u])
        total += float(np.sum(xu * (at(weights, t) @ xu)))
        x = at(problem.A, t) @ x + at(problem.B, t) @ u
        size = float(np.sum(xu**2) + sum(np.sum(c.memory**2) for c in controllers.controllers))
        peak = max(peak, size)
        if size > 1e200 or (horizon is None and size <= 1e-22 * peak):
            return total
    return None
