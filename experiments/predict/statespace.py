"""Each node's compiled step as plain matrices, and their reduction to the states that matter."""

from dataclasses import dataclass, replace
from itertools import accumulate, count, pairwise

import numpy as np
import scipy.linalg

from ...planner.plan import Link, Plan
from ...planner.planning import make_plan
from ...planner.realization.interpreter import Controller
from ...planner.support.arrays import Floats, largest, spectral_radius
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


Realized = tuple[list[NodeSystem], dict[Link, int]]
"""Each node's system, and the width of each link's packet."""


def with_units(plan: Plan) -> Plan:
    """Plans of zetanet 0.1 do not store their cells' units. Planning again gives the same cells."""
    if plan.nodes[0].program.units is not None:
        return plan
    fresh = make_plan(plan.plant.problem, plan.plant.realization)
    nodes = (
        replace(node, program=replace(node.program, units=twin.program.units))
        for node, twin in zip(plan.nodes, fresh.nodes, strict=True)
    )
    return replace(plan, nodes=tuple(nodes))


def _units(plan: Plan) -> tuple[dict[Link, Floats], list[Floats]]:
    """Those of each link's packet, and of each node's memory."""
    packets, memories = {}, []
    for node, agent in zip(plan.nodes, plan.plant.agents, strict=True):
        assert node.program.units is not None
        *incoming, memory = np.split(
            node.program.units, np.cumsum([k.width for k in node.incoming])
        )
        packets |= dict(zip(node.incoming, incoming, strict=True))
        packets[node.outgoing[0]] = plan.plant.problem.units.u[agent.inputs]
        memories.append(memory)
    return packets, memories


def full_systems(plan: Plan, step: int = 0) -> Realized:
    """In natural units."""
    systems, (packets, memories) = [], _units(plan)
    for node, memory in zip(plan.nodes, memories, strict=True):
        into, out = (
            np.concatenate([*(packets[link] for link in links), memory])
            for links in (node.incoming, node.outgoing)
        )
        controller = Controller(node, len(into))
        controller.incoming[:], controller.memory[:] = np.vsplit(
            np.diag(into), [len(into) - len(memory)]
        )
        matrix = np.vstack([controller.step(step), controller.memory]) / out[:, None]
        systems.append(NodeSystem(matrix, len(memory)))
    return systems, {link: link.width for link in plan.plant.links}


def reduced_systems(plan: Plan) -> Realized | None:
    """Smaller nodes and packets that give the same inputs under any pattern of misses.

    The ζ of one disturbance are all images of it, so most of what `zeta` sends and keeps is
    redundant. Keep what some pattern can reach, and of that what the node ever passes on.
    None if the spaces that were sampled turn out not to hold every step.
    """
    packets, memories = _reachable_bases(plan)
    systems = []
    for node, system, reachable in zip(plan.nodes, full_systems(plan)[0], memories, strict=True):
        into = block_diag(*(packets[link] for link in node.incoming), reachable)
        out = block_diag(*(packets[link] for link in node.outgoing), reachable)
        images = system.matrix @ into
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
    links, states = plan.plant.links, plan.plant.problem.outputs
    rng, controllers, steps = np.random.default_rng(0), WiredControllers(plan, SAMPLES), count()

    sizes, (of_packets, of_memories) = plan.plant.problem.units.y[:, None], _units(plan)
    units = [of_packets[link] for link in links] + of_memories

    def read(link: Link, step: int, ring: Floats) -> Floats:
        return ring[step % len(ring)] * rng.uniform(0.7, 1.3, SAMPLES)

    def sample() -> list[Floats]:
        controllers.step(step := next(steps), sizes * rng.normal(size=(states, SAMPLES)), read)
        packets = [
            read_on_time(link, step, controllers.rings[link.source, link.target]) for link in links
        ]
        memories = [controller.memory for controller in controllers.controllers]
        return [one / unit[:, None] for one, unit in zip(packets + memories, units, strict=True)]

    taps = max((int(bank.lengths.max()) for bank in plan.plant.banks), default=0)
    for _ in range(plan.plant.problem.states + taps + sum(link.delay for link in links)):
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
    """The span of C, CA, CA², ..., doubling the number of powers each time.

    Where a node is sampled fast, some of its memory shows only after many steps.
    """
    power, rows = A / max(1.0, 1.000001 * spectral_radius(A)), C
    for _ in range(max(len(A).bit_length(), 20)):
        rows = np.asarray(np.linalg.qr(np.vstack([rows, rows @ power]), mode="r"))
        if largest(power := power @ power) < RANK_TOLERANCE:
            break
    return _span(rows.T)


def slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
