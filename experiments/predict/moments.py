"""The second moment of the closed loop, when each link's packet is zeroed at random.

With a switch θ of mean p on the columns M_l of a node's matrix, the covariance moves by
P ← M̄PM̄' + Σ p(1 - p) M_l P_ll M_l', where M̄ has each M_l scaled by its p. Nodes that do not
wait for each other within a step form one layer, and are applied together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.timing import instant_depths
from ...planner.plan import PLANT, Link, Plan
from ...planner.support.arrays import Floats, Indices, at, join, symmetric
from ...planner.support.errors import InputError
from .statespace import NodeSystem, full_systems, reduced_systems, slices

Misses = Mapping[Link, float]

# Sizes of the closed loop's state: reduced above the first, refused above the others.
SMALL_LOOP, LARGEST_LOOP, LARGEST_UNREDUCED = 150, 4000, 60_000


def loop_size(plan: Plan) -> int:
    packets = sum(link.width * max(link.delay, 1) for link in plan.plant.links)
    return packets + sum(len(node.program.keeps) for node in plan.nodes)


def check_size(size: int, largest: int) -> None:
    if size > largest:
        raise InputError(
            f"An exact prediction would follow the covariance of {size:,} numbers, about "
            f"{8e-9 * size**2:.2g} GB a copy, and the limit is {largest:,}. Use `zetanet sweep`."
        )


def endless_loop(plan: Plan) -> "ClosedLoop":
    check_size(size := loop_size(plan), LARGEST_UNREDUCED)
    # The reduction's rounding would move a mode off the unit circle.
    realized = reduced_systems(plan) if size > SMALL_LOOP and not plan.plant.drifts else None
    if realized is None:
        check_size(size, LARGEST_LOOP)
    loop = ClosedLoop(plan, *(realized or full_systems(plan)))
    check_size(loop.size, LARGEST_LOOP)
    return loop


@dataclass(frozen=True, eq=False)
class _Block:
    """`matrix` maps the entries `reads`, of which `switches` marks the links' share."""

    matrix: Floats
    reads: Indices
    switches: dict[Link, slice]


class ClosedLoop:
    """The loop's state is x, each node's memory and the packets under way, in natural units."""

    def __init__(
        self, plan: Plan, systems: Sequence[NodeSystem], widths: Mapping[Link, int], step: int = 0
    ) -> None:
        problem, agents = plan.plant.problem.scaled, plan.plant.agents
        depths = instant_depths(plan.plant)
        # With sensors, y is part of the state too, right after x.
        self._problem, first_y = problem, 0 if problem.C is None else problem.states
        self.size = first_y + problem.outputs
        slots = {
            link: [first_y + agents[link.target].measured]
            for link in plan.plant.links
            if link.source == PLANT
        }
        layers = [
            [node for node in plan.nodes if depths[node.index] == depth]
            for depth in range(max(depths.values()) + 1)
        ]

        def allocate(count: int) -> Indices:
            self.size += count
            return np.arange(self.size - count, self.size)

        # Each layer writes one run of entries: its packets and memories, then its queues moved up.
        memories: dict[int, Indices] = {}
        queues: list[_Block] = []
        starts = []
        for layer in layers:
            starts.append(self.size)
            for node in layer:
                slots |= {link: [allocate(widths[link])] for link in node.outgoing}
                memories[node.index] = allocate(systems[node.index].memory)
            moved = []
            for link in (link for node in layer for link in node.outgoing if link.is_edge):
                # A reader in a later layer finds the queue already moved up.
                for _ in range(link.delay + (depths[link.target] > depths[link.source]) - 1):
                    moved.append(slots[link][-1])
                    slots[link].append(allocate(widths[link]))
            queues.append(_Block(np.eye(len(join(moved))), join(moved), {}))

        def block(matrix: Floats, links: Sequence[Link], state: Indices) -> _Block:
            switches = dict(zip(links, slices([widths[link] for link in links]), strict=True))
            return _Block(matrix, join([*(slots[link][-1] for link in links), state]), switches)

        self._layers = [
            (
                start,
                [
                    *(block(systems[n.index].matrix, n.incoming, memories[n.index]) for n in layer),
                    queue,
                ],
            )
            for start, layer, queue in zip(starts, layers, queues, strict=True)
        ]
        inputs, n = [node.outgoing[0] for node in plan.nodes], problem.states
        order = join([*(n + agent.inputs for agent in agents), np.arange(n)])
        AB = np.hstack([at(problem.simulated.A, step), at(problem.simulated.B, step)])
        self._plant = block(self._with_outputs(step + 1, AB[:, order]), inputs, np.arange(n))
        self._charged = block(np.eye(len(order))[:, order], inputs, np.arange(n))
        self._weights = at(problem.weights, step)

    def lifted(self, step: int, x: Floats) -> Floats:
        """Columns of the loop's state, from columns of x at that step."""
        top = self._with_outputs(step, x)
        return np.pad(top, ((0, self.size - len(top)), (0, 0)))

    def noise(self, step: int, covariance: Floats) -> Floats:
        """That of the loop's state, from the covariance that arrives in x at that step."""
        moment, V = self.lifted(step, self.lifted(step, covariance).T), self._problem.V
        if V is not None:
            y = slice(len(covariance), len(covariance) + self._problem.outputs)
            moment[y, y] += at(V, step)
        return moment

    def _with_outputs(self, step: int, x: Floats) -> Floats:
        return x if self._problem.C is None else np.vstack([x, self._problem.measure(step, x)])

    def advance(self, P: Floats, misses: Misses, added: Floats | None = None) -> float:
        """Move the second moment on by one step without noise, in place. Returns the step's cost.

        `added`, which starts as zero, is given the share of the result that the switches cause.
        """
        for start, blocks in self._layers:
            _apply(P, added, start, blocks, misses)
        xu = self._charged
        mean, spread = _moments(xu, P, misses)
        cost = np.sum(self._weights * (mean @ P[np.ix_(xu.reads, xu.reads)] @ mean.T + spread))
        _apply(P, added, 0, [self._plant], misses)
        return float(cost)

    def advance_mean(self, means: Floats, misses: Misses) -> tuple[Floats, Floats]:
        """Likewise for columns of means.

        Returns those of the step's x above those of its u, and those of the packets at risk.
        """
        at_risk = [means[:0]]

        def through(block: _Block) -> Floats:
            read = means[block.reads]
            at_risk.extend(
                read[k] for link, k in block.switches.items() if 0 < misses.get(link, 0) < 1
            )
            return _mean(block, misses) @ read

        for start, blocks in self._layers:
            written = np.vstack(list(map(through, blocks)))
            means[start : start + len(written)] = written
        xu = through(self._charged)
        means[: len(self._plant.matrix)] = through(self._plant)
        return xu, np.vstack(at_risk)


def _mean(block: _Block, misses: Misses) -> Floats:
    mean = block.matrix.copy()
    for link, columns in block.switches.items():
        if miss := misses.get(link, 0.0):
            mean[:, columns] *= 1 - miss
    return mean


def _moments(block: _Block, P: Floats, misses: Misses) -> tuple[Floats, Floats]:
    """The block's mean matrix, and the covariance that its switches add to its outputs."""
    spread = np.zeros((len(block.matrix),) * 2)
    for link, columns in block.switches.items():
        if miss := misses.get(link, 0.0):
            part, entries = block.matrix[:, columns], block.reads[columns]
            spread += miss * (1 - miss) * part @ P[np.ix_(entries, entries)] @ part.T
    return _mean(block, misses), spread


def _apply(
    P: Floats, added: Floats | None, start: int, blocks: Sequence[_Block], misses: Misses
) -> None:
    rows = slices([len(block.matrix) for block in blocks])
    moments = [_moments(block, P, misses) for block in blocks]
    written = slice(start, start + rows[-1].stop)
    for M in [P] if added is None else [P, added]:
        half = np.empty((rows[-1].stop, len(M)))
        for block, own, (mean, _) in zip(blocks, rows, moments, strict=True):
            np.matmul(mean, M[block.reads], out=half[own])
        M[:, written] = half.T
        M[written, :start], M[written, written.stop :] = half[:, :start], half[:, written.stop :]
        for block, own, (mean, spread) in zip(blocks, rows, moments, strict=True):
            M[written, written][own] = mean @ half[:, block.reads].T
            M[written, written][own, own] += spread
        # The recursion would let an asymmetry from rounding grow.
        M[written, written] = symmetric(M[written, written])
