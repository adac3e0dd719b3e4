"""Each node's compiled step as plain matrices, and their reduction to the states that matter."""

from dataclasses import dataclass
from itertools import accumulate, count, pairwise

import numpy as np
import scipy.linalg

from ...agents.controller import Controller
from ...planner.arrays import Floats, largest, spectral_radius
from ...planner.plan import Link, NodePlan, Plan
from ..loop import WiredControllers, read_on_time

# Directions this much weaker than the strongest are rounding.
RANK_TOLERANCE = 1e-12
LEAK_TOLERANCE = 1e-9
SAMPLES = 64


@dataclass(frozen=True, eq=False)
class NodeSystem:
    """[outgoing packets; next memory] = matrix @ [incoming packets; memory]."""

    matrix: Floats
    memory: int


def node_system(node: NodePlan, step: int = 0) -> NodeSystem:
    incoming, memory = sum(link.width for link in node.incoming), len(node.program.keeps)
    controller = Controller(node, incoming + memory)
    controller.incoming[:], controller.memory[:] = np.vsplit(np.eye(incoming + memory), [incoming])
    return NodeSystem(np.vstack([controller.step(step), controller.memory]), memory)


Realized = tuple[list[NodeSystem], dict[Link, int]]
"""Each node's system, and the width of each link's packet."""


def full_systems(plan: Plan, step: int = 0) -> Realized:
    widths = {link: link.width for link in plan.plant.links}
    return [node_system(node, step) for node in plan.nodes], widths


def reduced_systems(plan: Plan) -> Realized | None:
    """Smaller nodes and packets that give the same inputs under any pattern of misses.

    The ζ of one disturbance are all images of it, so most of what `zeta` sends and keeps is
    redundant. Keep what some pattern can reach, and of that what the node ever passes on.
    None if the spaces that were sampled turn out not to hold every step.
    """
    packets, memories = _reachable_bases(plan)
    systems = []
    for node, reachable in zip(plan.nodes, memories, strict=True):
        into = block_diag(*(packets[link] for link in node.incoming), reachable)
        out = block_diag(*(packets[link] for link in node.outgoing), reachable)
        images = node_system(node).matrix @ into
        matrix = out.T @ images
        if largest(images - out @ matrix) > LEAK_TOLERANCE * largest(images):
            return None
        sent, received = (size - reachable.shape[1] for size in matrix.shape)
        seen = _observable_basis(matrix[sent:, received:], matrix[:sent, received:])
        matrix = block_diag(np.eye(sent), seen).T @ matrix @ block_diag(np.eye(received), seen)
        systems.append(NodeSystem(matrix, seen.shape[1]))
    return systems, {link: basis.shape[1] for link, basis in packets.items()}


def block_diag(*blocks: Floats) -> Floats:
    return np.asarray(scipy.linalg.block_diag(*blocks))


def _span(columns: Floats) -> Floats:
    if not columns.size:
        return np.zeros((len(columns), 0))
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > RANK_TOLERANCE * values[0]]


def _reachable_bases(plan: Plan) -> tuple[dict[Link, Floats], list[Floats]]:
    """Sampled from random states and random switches, until more samples add no direction."""
    links, states = plan.plant.links, plan.plant.problem.states
    rng, controllers, steps = np.random.default_rng(0), WiredControllers(plan, SAMPLES), count()

    def read(link: Link, step: int, ring: Floats) -> Floats:
        return ring[step % len(ring)] * rng.uniform(0.7, 1.3, SAMPLES)

    def sample() -> list[Floats]:
        controllers.step(step := next(steps), rng.normal(size=(states, SAMPLES)), read)
        packets = [
            read_on_time(link, step, controllers.rings[link.source, link.target]) for link in links
        ]
        return [one.copy() for one in (*packets, *(c.memory for c in controllers.controllers))]

    for _ in range(states + sum(link.delay for link in links)):
        sample()
    samples = [sample() for _ in range(3)]
    while True:
        samples += [sample() for _ in samples]
        bases = [_span(np.hstack(columns)) for columns in zip(*samples, strict=True)]
        if all(basis.shape[1] < 0.8 * SAMPLES * len(samples) for basis in bases):
            break
    packets = {
        link: basis if link.is_edge else np.eye(link.width)
        for link, basis in zip(links, bases, strict=False)
    }
    return packets, bases[len(links) :]


def _observable_basis(A: Floats, C: Floats) -> Floats:
    """The span of C, CA, CA², ..., doubling the number of powers each time."""
    power, rows = A / max(1.0, spectral_radius(A)), C
    for _ in range(len(A).bit_length()):
        rows = np.asarray(np.linalg.qr(np.vstack([rows, rows @ power]), mode="r"))
        power = power @ power
    return _span(rows.T)


def slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
