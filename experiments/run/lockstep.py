"""The fast simulator: all nodes' compiled steps as a few sparse products.

It runs the very coefficients that the agents would, but none of the protocol. So it serves a run
in lockstep on perfect links, where the protocol changes no number.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents.plant.dynamics import Dynamics
from ...agents.plant.journal import Journal
from ...agents.settings import Settings
from ...agents.timing import instant_depths
from ...broker.machine import Outcome
from ...planner.plan import Plan, Product
from ...planner.support.arrays import Floats, Indices, join
from ...planner.support.progress import tracked

FEWEST_AGENTS = 64


def is_suited(plan: Plan, settings: Settings) -> bool:
    network, problem = settings.network, plan.plant.problem
    is_perfect = network.period is None and all(link.fault.is_perfect for link in network.links)
    may_wind_up = problem.has_limits and problem.Qi is not None
    return is_perfect and len(plan.nodes) >= FEWEST_AGENTS and not (problem.horizon or may_wind_up)


class SparseControllers:
    """On one vector of cells: a zero, y, the registers, and then what each stage writes.

    The registers are the nodes' memories and the packets under way.
    """

    def __init__(self, plan: Plan) -> None:
        plant, depths = plan.plant, instant_depths(plan.plant)
        self._size = first_register = 1 + plant.problem.outputs
        lines = {
            (link.source, link.target): [self._allocate(link.width) for _ in range(link.delay)]
            for link in plant.links
            if link.is_edge
        }
        memories = [self._allocate(len(node.program.keeps)) for node in plan.nodes]
        self._registers = slice(first_register, self._size)
        staged: defaultdict[tuple[int, int], list[tuple[int, Product]]] = defaultdict(list)
        for node in plan.nodes:
            for k, product in enumerate(node.program.products):
                staged[depths[node.index], k].append((node.index, product))
        written: list[list[Indices]] = [[] for _ in plan.nodes]
        spans = {}
        for stage in sorted(staged):
            first = self._size
            for i, product in staged[stage]:
                written[i].append(self._allocate(product.stop - product.start))
            spans[stage] = slice(first, self._size)

        following, self._u = (
            np.zeros(self._registers.stop, np.intp),
            np.zeros(plant.problem.inputs, np.intp),
        )
        cells_of: dict[int, Indices] = {}
        for i in depths:
            node, agent = plan.nodes[i], plant.agents[i]
            packets = (lines[link.source, i][-1] for link in node.incoming[1:])
            cells = cells_of[i] = join(
                [np.zeros(1, np.intp), 1 + agent.measured, *packets, memories[i], *written[i]]
            )
            following[memories[i]] = cells[node.program.keeps]
            ends = np.cumsum([link.width for link in node.outgoing])[:-1]
            self._u[agent.inputs], *sent = np.split(cells[node.program.sends], ends)
            for link, packet in zip(node.outgoing[1:], sent, strict=True):
                if not (line := lines[i, link.target]):
                    line.append(packet)
                else:
                    following[join(line)] = join([packet, *line[:-1]])
        self._following, self._cells = following[self._registers], np.zeros(self._size)
        self.stages = [
            (spans[stage], _matrix(staged[stage], cells_of, self._size))
            for stage in tracked("wiring the nodes", sorted(staged), len(staged))
        ]

    def _allocate(self, count: int) -> Indices:
        self._size += count
        return np.arange(self._size - count, self._size)

    def step(self, y: Floats) -> Floats:
        """From the deviation of y to that of u."""
        cells = self._cells
        cells[1 : 1 + len(y)] = y
        for span, matrix in self.stages:
            cells[span] = matrix @ cells
        u, cells[self._registers] = cells[self._u], cells[self._following]
        return u


def _matrix(products: list[tuple[int, Product]], cells_of: dict[int, Indices], size: int) -> Any:
    from scipy.sparse import csr_array

    values, columns, counts = [], [], [np.zeros(1, np.intp)]
    for i, product in products:
        blocks = product.blocks[0]
        is_used, reads = blocks != 0, cells_of[i][product.reads].astype(np.int32)
        values.append(blocks[is_used])
        columns.append(np.broadcast_to(reads[:, None, :], blocks.shape)[is_used])
        counts.append(is_used.sum(axis=2).ravel())
    ends = np.concatenate(counts).cumsum().astype(np.int32)
    return csr_array((np.concatenate(values), np.concatenate(columns), ends), (len(ends) - 1, size))


def run_lockstep(
    plan: Plan,
    steps: int,
    dynamics: Dynamics,
    journal: Journal,
    is_interrupted: Callable[[int], object],
) -> Outcome:
    """`is_interrupted` is also told how many steps are done."""
    controllers = SparseControllers(plan)
    nominal = plan.plant.feedforward.measured_by(plan.plant.problem.C)
    journal.begin(dynamics.x)
    for step in range(steps):
        if is_interrupted(step):
            return Outcome("interrupted", "The run was interrupted.")
        u = controllers.step(dynamics.y - nominal.state(step)) + nominal.input(step)
        journal.write(*dynamics.apply(step, u))
        if journal.failure:
            return Outcome("failed", journal.failure)
        if dynamics.has_diverged:
            return Outcome("diverged", f"The loop diverged at step {step}.")
    return Outcome("done")
