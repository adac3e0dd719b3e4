"""The `compact` realization: the inputs of Theorem 2, with quadratic work.

Write v_t^j for the newest noise of node j: w_{t-1}^j, or x₀^j. Until it reaches a self-loop, it
adds a fixed linear image of itself to each ζ on its path through the information graph. So an
agent keeps past noises and its own rows of their images, as filter taps, and of the ζ only those
of its self-loops. It recovers its own v as what these leave of its measurement, and each v is
forwarded once along a tree of shortest delay.
"""

from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices, earlier, join
from ..model.problem import Edge, Problem
from ..model.topology import Topology
from ..plan import Link, Program
from ..synthesis.gains import Gain
from ..synthesis.information import InformationGraph
from .compiler import Compiler, Term


class CompactRealization:
    """A *tap* is one entry of one agent's noise at one age, from 0 until it joins a self-loop."""

    def __init__(self, problem: Problem, topology: Topology, graph: InformationGraph) -> None:
        self._topology, self._graph = topology, graph
        self._steps = problem.horizon or 1
        self._entering = {path[0]: j for j, path in enumerate(graph.paths)}
        self._sizes = sizes = np.array([len(agent.states) for agent in topology.agents])
        # Noise that enters a self-loop directly is a tap for one step too, since the agent learns
        # it only after advancing that ζ.
        final_age = np.array([max(len(path) - 1, 1) for path in graph.paths])
        counts = sizes * (final_age + 1)
        self._first_tap = np.cumsum(counts) - counts
        self._origin = np.repeat(np.arange(len(sizes)), counts)
        self._age = (np.arange(counts.sum()) - self._first_tap[self._origin]) // sizes[self._origin]
        self._units = problem.units
        entries = (
            np.tile(a.states, age + 1) for a, age in zip(topology.agents, final_age, strict=True)
        )
        self._tap_units = problem.units.x[join(entries)]
        self._stride = sizes[self._origin]
        self._is_under_way = self._age < final_age[self._origin]
        # What each tap adds to x, above what it adds to u.
        self._images = np.zeros((self._steps, problem.states + problem.inputs, len(self._age)))
        self._inputs_from = problem.states
        self._arriving: dict[int, list[tuple[Floats, Indices]]] = {}
        self._loops: dict[int, tuple[Floats, Floats, Indices]] = {}
        self._forwarded = _shortest_delay_trees(topology, sizes)
        labels = [f"w{{{','.join(str(k + 1) for k in agent.nodes)}}}" for agent in topology.agents]
        self.links = [
            Link(
                edge.source,
                edge.target,
                edge.delay,
                labels=tuple(compress(labels, carried.tolist())),
                sizes=tuple(sizes[carried].tolist()),
            )
            for edge, carried in self._forwarded.items()
        ]

    def take(self, gain: Gain) -> None:
        """Pass the images of all noises that come through a set on to the next, in one product.

        Entry t of an image is what the noise of that age adds to ζ_t. The sets that lead here
        have been taken before.
        """
        s, arriving = gain.set, self._arriving.pop(gain.set.index, [])
        if (j := self._entering.get(s.index)) is not None:
            size = self._sizes[j]
            image = np.zeros((self._steps, len(s.states), size))
            image[:, s.states.searchsorted(self._topology.agents[j].states), range(size)] = 1
            fresh = image, self._taps(j, 0)
            arriving.append(self._pass_on(gain, *fresh) if s.is_self_loop else fresh)
        images, taps = arriving[0]
        if len(arriving) > 1:
            images = np.concatenate([images for images, _ in arriving], axis=2)
            taps = np.concatenate([taps for _, taps in arriving])
        if s.is_self_loop:
            # The update of this ζ is the same matrix for all its members, who share it.
            update = np.concatenate([earlier(gain.closed_loop), images], axis=2)
            self._loops[s.index] = update, gain.K, taps
        else:
            self._arriving.setdefault(s.next, []).append(self._pass_on(gain, images, taps))

    def _taps(self, j: int, age: int) -> Indices:
        first = self._first_tap[j] + age * self._sizes[j]
        return np.arange(first, first + self._sizes[j])

    def _pass_on(self, gain: Gain, images: Floats, taps: Indices) -> tuple[Floats, Indices]:
        actions, s = gain.K @ images, gain.set
        self._images[:, s.states[:, None], taps] = images
        self._images[:, self._inputs_from + s.inputs[:, None], taps] = actions
        return earlier(gain.stage.A @ images + gain.stage.B @ actions), taps + self._stride[taps]

    def compile(self, i: int) -> Program:
        compiler, agent, sets = Compiler(), self._topology.agents[i], self._graph.sets
        n, m = len(agent.states), len(agent.inputs)
        # How many steps ago the agent heard of each tap's noise; negative if it has not yet.
        known_for = self._age - self._topology.delays[i][self._origin]
        newest, remembered = (known_for == 0).nonzero()[0], (known_for > 0).nonzero()[0]
        origins = self._origin[newest]
        cell_of = np.zeros(len(known_for), np.intp)
        x = compiler.reserve(self._units.x[agent.states])
        for edge, carried in self._forwarded.items():
            if edge.target == i:
                taps = newest[carried[origins]]
                cell_of[taps] = compiler.reserve(self._tap_units[taps])
        cell_of[remembered] = compiler.reserve(self._tap_units[remembered])
        loops = {s: loop for s, loop in self._loops.items() if i in sets[s]}
        zetas = compiler.compute(
            [
                Term(
                    update,
                    join([compiler.reserve(self._units.x[sets[s].states]), cell_of[joining]]),
                )
                for s, (update, _, joining) in loops.items()
            ]
        )

        # Columns: the measurement, the other taps and the ζ. Rows: what each explains of x^i,
        # above what it adds to u^i.
        own, usable = newest[origins == i], (known_for >= 0) & self._is_under_way
        usable[own] = False
        columns = np.concatenate([own, usable.nonzero()[0]])
        rows = np.concatenate([agent.states, self._inputs_from + agent.inputs])
        parts = [self._images.take(rows, axis=1).take(columns, axis=2)]
        for s, (_, K, _) in loops.items():
            parts.append(part := np.zeros((self._steps, n + m, K.shape[2])))
            part[:, range(n), sets[s].states.searchsorted(agent.states)] = 1
            part[:, n:] = K[:, sets[s].inputs.searchsorted(agent.inputs)]
        matrix = np.concatenate(parts, axis=2)
        # The own noise is x^i less all that is explained, and u^i gets its tap of age 0.
        matrix[:, n:, n:] -= matrix[:, n:, :n] @ matrix[:, :n, n:]
        matrix[:, :n, n:] *= -1
        (result,) = compiler.compute([Term(matrix, join([x, cell_of[columns[n:]], *zetas]))])
        cell_of[own] = result[:n]

        packets = [
            cell_of[newest[carried[origins]]]
            for edge, carried in self._forwarded.items()
            if edge.source == i
        ]
        one_step_younger = cell_of[remembered - self._stride[remembered]]
        return compiler.finish([result[n:], *packets], [one_step_younger, *zetas])


def _shortest_delay_trees(topology: Topology, sizes: Indices) -> dict[Edge, NDArray[np.bool_]]:
    """Whose noise each edge carries: each agent hears each noise once, as early as it can."""
    delays = topology.delays
    unheard = np.isfinite(delays) & ~np.eye(len(delays), dtype=bool) & (sizes > 0)
    forwarded = {}
    for edge in topology.edges:
        in_time = delays[edge.source] + edge.delay == delays[edge.target]
        if (carried := unheard[edge.target] & in_time).any():
            forwarded[edge] = carried
            unheard[edge.target] &= ~carried
    return forwarded
