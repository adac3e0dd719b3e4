"""All the nodes' programs wired into one controller from y to u, with no protocol.

They share one vector of cells: a zero, y, the registers, the packets as read, and what the products
write. The *registers* are the nodes' memories, then each link's packets under way, oldest first.
Nodes that do not wait for each other within a step form a layer, and run together.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Allocator, Floats, Indices, by_key, join
from ..numerics.sparse import assembled
from ..plan.records import (
    PLANT,
    Intake,
    Limits,
    Link,
    NodePlan,
    Plan,
    Product,
    Substitutes,
    instant_depths,
    total_width,
)
from ..support.progress import tracked
from .interpreter import DenseProducts, Limiter
from .switches import Switches, by_link

Stage = list[Product]
"""Products that do not read each other, and write one run of cells."""


class _Reading(NamedTuple):
    """The switches fill the cells `read` from those `due`, or from the substitutes' cells."""

    entries: Indices
    due: Indices
    substitutes: Indices
    read: Indices


# Sparse matrices pay for many products that each take few multiplications.
MANY_PRODUCTS = 64
FEW_MULTIPLICATIONS = 20_000


def count_registers(plan: Plan) -> int:
    under_way = sum(link.delay * link.width for link in plan.plant.links)
    return under_way + sum(len(node.program.keeps) for node in plan.nodes)


def loop_size(plan: Plan) -> int:
    """About the size of the closed loop's state."""
    return count_registers(plan) + sum(link.width for link in plan.plant.links if not link.delay)


def size_with_plant(plan: Plan) -> int:
    """Likewise, with the plant's states, of which its measurements may show only a few."""
    return loop_size(plan) + plan.problem.states


class Wiring:
    """Each of the `batch` columns is a loop of its own. It is linear unless it `clips`.

    If it `holds_still`, the actuators' switches act on the whole input, and not on its deviation.
    """

    def __init__(
        self,
        plan: Plan,
        batch: int = 1,
        switches: Switches | None = None,
        clips: bool = False,
        holds_still: bool = False,
    ) -> None:
        self._plant, self._switches, self._holds_still = plan.plant, switches, holds_still
        self._layout = layout = _Layout(plan, switches)
        self._cells = np.zeros((layout.size, batch))
        self.registers = self._cells[layout.registers]
        self._limiter = _limiter(plan, layout, batch) if clips else None
        self._phases = [
            phase if isinstance(phase, _Reading) else _runner(phase, self._cells)
            for phase in layout.phases
        ]

    def step(
        self, step: int, y: Floats, increment: Floats | float = 0.0, known: Floats | None = None
    ) -> Floats:
        """From the deviation of y to that of u, from the feedforward with this `increment` of u.

        Agents that missed a measurement have an older increment: `known` has a row for each column.
        """
        cells = self._cells
        switches = self._switches
        cells[1 : 1 + len(y)] = y
        for phase in self._phases:
            if not isinstance(phase, _Reading):
                phase.run(step)
            elif switches:
                due = cells.take(phase.due, 0)
                substitutes = cells.take(phase.substitutes, 0)
                cells[phase.read] = switches.read(step, phase.entries, due, substitutes)
        u = cells.take(self._layout.u, 0)
        following = cells.take(self._layout.following, 0)
        if self._limiter:
            nominal = self._plant.feedforward.input(step) + (increment if known is None else known)
            self._limiter.enforce(nominal, u, self.registers, following)
        if known is not None:
            u += (known - increment).T
        self.registers[:] = following
        entries, inputs = self._layout.actuators
        if switches and len(inputs):
            base = 0.0
            if self._holds_still:
                # Until an input has come, its actuator stands where it stood before step 0.
                nominal = self._plant.feedforward.input(step) + increment
                base = (nominal - self._plant.problem.inputs_before)[inputs, None]
            due = u[inputs] + base
            u[inputs] = switches.read(step, entries, due, np.zeros_like(due)) - base
        return u

    def memory(self, node: int) -> Floats:
        return self._cells[self._layout.memories[node]]


class _Layout(Allocator):
    """Which cells hold what. `following` has the cell that each register takes after a step."""

    def __init__(self, plan: Plan, switches: Switches | None) -> None:
        plant = plan.plant
        switched = switches.links if switches else ()
        self._estimates = bool(switches and switches.estimates)
        self._entries = by_link(switched, np.arange(total_width(switched)))
        actuators = [link for link in switched if link.target == PLANT]
        self.actuators = (
            join(self._entries[link] for link in actuators),
            join(plant.agents[link.source].inputs for link in actuators),
        )
        first_register = 1 + plant.problem.outputs
        super().__init__(first_register)
        self.memories = [self.allocate(len(node.program.keeps)) for node in plan.nodes]
        # As over the wire, it is the receiver that holds a packet until it is due.
        received = {(k.source, k.target): k for node in plan.nodes for k in node.incoming}
        links = [received.get((link.source, link.target), link) for link in plant.links]
        queues = {link: self.allocate(link.delay * link.width) for link in links}
        self.registers = slice(first_register, self.size)
        self.read = {link: self.allocate(link.width) for link in switched if link.target != PLANT}
        self.due = {link: queue[: link.width] for link, queue in queues.items()}
        for node, agent in zip(plan.nodes, plant.agents, strict=True):
            self.due[node.incoming[0]] = 1 + agent.measured

        depths = instant_depths(replace(plant, links=tuple(links)))
        layers = by_key((depth, plan.nodes[i]) for i, depth in depths.items())
        self.phases: list[_Reading | list[Stage]] = []
        self.u = np.zeros(plant.problem.inputs, np.intp)
        following = np.zeros(self.registers.stop, np.intp)
        for nodes in tracked("wiring the nodes", layers.values()):
            self._switch_incoming(nodes)
            places, stages = self._place(nodes)
            self.phases.append(stages)
            for node, cells in zip(nodes, places, strict=True):
                following[self.memories[node.index]] = cells[node.program.keeps]
                for sent, packet in by_link(node.outgoing, cells[node.program.sends]).items():
                    link = received.get((sent.source, sent.target), sent)
                    if link.target == PLANT:
                        self.u[plant.agents[node.index].inputs] = packet
                    elif link.delay == 0:
                        self.due[link] = packet
                    else:
                        following[queues[link]] = join([queues[link][link.width :], packet])
        self.following = following[self.registers]

    def _switch_incoming(self, nodes: list[NodePlan]) -> None:
        """In the order of `Substitutes`."""
        sensed = [node for node in nodes if node.incoming[0] in self.read]
        told = [node for node in nodes if any(link in self.read for link in node.incoming[1:])]
        if not self._estimates:
            links = [link for node in nodes for link in node.incoming]
            return self._switch({link: np.zeros(link.width, np.intp) for link in links})
        self._switch(self._guess(sensed, lambda own: own.from_memory, slice(0), slice(1)))
        self._switch(self._guess(told, lambda own: own.packets, slice(1), slice(1, None)))
        self._switch(self._guess(sensed, lambda own: own.measurement, slice(1, None), slice(1)))

    def _guess(
        self,
        nodes: list[NodePlan],
        matrix: Callable[[Substitutes], Floats],
        known: slice,
        of: slice,
    ) -> dict[Link, Indices]:
        """Cells for the substitutes `of` some incoming links, from the `known` and the memory."""
        stage = []
        cells = {}
        for node in nodes:
            assert node.stand_ins is not None, "a plan gets its substitutes before it estimates"
            reads = join([*map(self._as_read, node.incoming[known]), self.memories[node.index]])
            stage.append(Product(matrix(node.stand_ins)[None, None], reads[None], self.size))
            cells |= by_link(node.incoming[of], self.allocate(stage[-1].stop - self.size))
        if stage:
            self.phases.append([stage])
        return cells

    def _switch(self, substitutes: dict[Link, Indices]) -> None:
        if links := [link for link in substitutes if link in self.read]:
            parts = self._entries, self.due, substitutes, self.read
            self.phases.append(_Reading(*(join(part[link] for link in links) for part in parts)))

    def _place(self, nodes: list[NodePlan]) -> tuple[list[Indices], list[Stage]]:
        """Where each cell of each node's program lies, and the products that then result."""
        places = [np.zeros(node.program.cells, np.intp) for node in nodes]
        for node, cells in zip(nodes, places, strict=True):
            given = join([*map(self._as_read, node.incoming), self.memories[node.index]])
            cells[1 : 1 + len(given)] = given
        stages: list[Stage] = [[] for _ in range(max(len(n.program.products) for n in nodes))]
        for k, stage in enumerate(stages):
            for node, cells in zip(nodes, places, strict=True):
                if k < len(node.program.products):
                    own = node.program.products[k]
                    stage.append(Product(own.blocks, cells[own.reads], self.size))
                    cells[own.start : own.stop] = self.allocate(own.stop - own.start)
        return places, stages

    def _as_read(self, link: Link) -> Indices:
        return self.read.get(link, self.due[link])


def _limiter(plan: Plan, layout: _Layout, batch: int) -> Limiter | None:
    """The nodes' limits as one, on the registers."""
    problem, sums, pushes = plan.problem, [], []
    fed = []
    intakes = []
    for node, agent, memory in zip(plan.nodes, plan.plant.agents, layout.memories, strict=True):
        if node.limits is None:
            return None
        rows = memory - layout.registers.start
        count = node.limits.pushes.shape[1]
        sums.append(rows[len(rows) - count :])
        pushes.append((agent.inputs, node.limits.pushes.T))
        if own := node.program.intake:
            fed.append(rows[own.entries])
            intakes.append((agent.inputs, own.matrix))
    limits = Limits(
        *problem.limits, _rows_on(pushes, problem.inputs).T, problem.du_max, problem.u_before
    )
    intake = Intake(join(fed), _rows_on(intakes, problem.inputs)) if fed else None
    return Limiter(limits, join(sums), intake, batch)


def _rows_on(blocks: list[tuple[Indices, Floats]], inputs: int) -> Any:
    """The nodes' blocks above each other, each in the columns of its own inputs."""
    stack = Allocator(0)
    placed = [(stack.allocate(len(block)), columns, block) for columns, block in blocks]
    if inputs >= MANY_PRODUCTS:
        return assembled(placed, (stack.size, inputs))
    matrix = np.zeros((stack.size, inputs))
    for rows, columns, block in placed:
        matrix[rows[:, None], columns] = block
    return matrix


def _runner(stages: list[Stage], cells: Floats) -> "DenseProducts | SparseProducts":
    products = [product for stage in stages for product in stage]
    if len(products) >= MANY_PRODUCTS and all(len(product.blocks) == 1 for product in products):
        # The compiler merges small blocks into one, so most of a product may be zeros.
        coefficients = sum(np.count_nonzero(product.blocks) for product in products)
        if cells.shape[1] * coefficients < FEW_MULTIPLICATIONS * len(products):
            return SparseProducts(stages, cells)
    return DenseProducts(products, cells)


class SparseProducts:
    """Each stage as one sparse matrix."""

    def __init__(self, stages: list[Stage], cells: Floats) -> None:
        self._cells = cells
        self.stages = [
            (cells[stage[0].start : stage[-1].stop], _matrix(stage, len(cells))) for stage in stages
        ]

    def run(self, step: int) -> None:
        for result, matrix in self.stages:
            result[:] = matrix @ self._cells


def _matrix(stage: Stage, size: int) -> Any:
    from scipy.sparse import csr_array

    # It is filled in place, since it may be most of the memory in use.
    counts = [np.count_nonzero(product.blocks[0], axis=2).ravel() for product in stage]
    ends = join([np.zeros(1, np.intp), *counts]).cumsum().astype(np.int32)
    values, columns, row = np.empty(ends[-1]), np.empty(ends[-1], np.int32), 0
    for product, own in zip(stage, counts, strict=True):
        blocks = product.blocks[0]
        filled = slice(ends[row], ends[row + len(own)])
        is_used = blocks != 0
        values[filled] = blocks[is_used]
        columns[filled] = product.reads[:, None, :].repeat(blocks.shape[1], axis=1)[is_used]
        row += len(own)
    return csr_array((values, columns, ends), (len(ends) - 1, size))
