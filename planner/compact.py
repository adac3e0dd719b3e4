"""The `compact` realization: the inputs of Theorem 2, with quadratic work.

Write v_t^j for the newest noise of node j: w_{t-1}^j, or x₀^j. Until it reaches a self-loop, it
adds a fixed linear image of itself to each ζ on its path through the information graph. So an
agent keeps past noises and its own rows of their images, as filter taps, and of the ζ only those
of its self-loops. It recovers its own v as what these leave of its measurement, and each v is
forwarded once along a tree of shortest delay.
"""

import numpy as np

from .arrays import Floats, Indices, as_slice, earlier, join
from .compiler import Compiler, Term, add
from .gains import Gain
from .information import InformationGraph
from .plan import Link, Program
from .problem import Edge, Problem
from .topology import Topology


class CompactRealization:
    """A *tap* is one entry of one agent's noise at one age, from 0 until it joins a self-loop."""

    def __init__(self, problem: Problem, topology: Topology, graph: InformationGraph) -> None:
        self._topology, self._graph = topology, graph
        self._steps = problem.horizon or 1
        self._entering = {path[0]: j for j, path in enumerate(graph.paths)}
        self._sizes = sizes = np.array([len(agent.states) for agent in topology.agents])
        # Noise that enters a self-loop directly is a tap for one step too, since the agent learns
        # it only after advancing that ζ.
        self._final_age = np.array([max(len(path) - 1, 1) for path in graph.paths])
        counts = sizes * (self._final_age + 1)
        self._first_tap = np.cumsum(counts) - counts
        self._origin = np.repeat(np.arange(len(sizes)), counts)
        self._age = (np.arange(counts.sum()) - self._first_tap[self._origin]) // sizes[self._origin]
        self._x_images = np.zeros((self._steps, problem.states, counts.sum()))
        self._u_images = np.zeros((self._steps, problem.inputs, counts.sum()))
        self._loops: dict[int, tuple[Floats, Floats, Indices]] = {}
        self._forwarded = _shortest_delay_trees(topology, sizes)
        labels = [f"w{{{','.join(str(k + 1) for k in agent.nodes)}}}" for agent in topology.agents]
        self.links = [
            Link(
                edge.source,
                edge.target,
                edge.delay,
                labels=tuple(labels[j] for j in origins),
                sizes=tuple(sizes[origins].tolist()),
            )
            for edge, origins in self._forwarded.items()
        ]

    def take(self, gain: Gain) -> None:
        if (j := self._entering.get(gain.set.index)) is not None:
            self._follow_noise(j, gain)
        if gain.set.is_self_loop:
            self._close_loop(gain)

    def _taps(self, j: int, age: int) -> Indices:
        return self._first_tap[j] + age * self._sizes[j] + np.arange(self._sizes[j])

    def _follow_noise(self, j: int, gain: Gain) -> None:
        """Entry t of an image is what the noise of that age adds to x_t, or to u_t."""
        size, first = self._sizes[j], self._first_tap[j]
        image = np.zeros((self._steps, len(gain.set.states), size))
        image[:, np.searchsorted(gain.set.states, self._topology.agents[j].states)] = np.eye(size)
        for _ in range(self._final_age[j]):
            taps, action = slice(first, first + size), gain.K @ image
            self._x_images[:, as_slice(gain.set.states), taps] = image
            self._u_images[:, as_slice(gain.set.inputs), taps] = action
            image = earlier(gain.stage.A @ image + gain.stage.B @ action)
            gain, first = gain.next or gain, first + size
        self._x_images[:, as_slice(gain.set.states), first : first + size] = image

    def _close_loop(self, gain: Gain) -> None:
        """The update of a self-loop's ζ is the same matrix for all its members, who share it."""
        s, paths = gain.set, self._graph.paths
        joining = join(
            self._taps(j, self._final_age[j]) for j, path in enumerate(paths) if path[-1] == s.index
        )
        images = self._x_images[:, s.states[:, None], joining]
        self._loops[s.index] = (
            np.concatenate([earlier(gain.closed_loop), images], 2),
            gain.K,
            joining,
        )

    def compile(self, i: int) -> Program:
        compiler, agent, sets = Compiler(), self._topology.agents[i], self._graph.sets
        n, m = len(agent.states), len(agent.inputs)
        newest = self._topology.delays[i][self._origin]
        cell_of = np.zeros(len(self._age), np.intp)
        x = compiler.reserve(n)
        for edge in self._forwarded:
            if edge.target == i:
                taps = self._newest_taps(newest, edge)
                cell_of[taps] = compiler.reserve(len(taps))
        remembered = np.flatnonzero(self._age > newest)
        cell_of[remembered] = compiler.reserve(len(remembered))
        loops = [s for s in self._loops if i in sets[s]]
        before = [compiler.reserve(len(sets[s].states)) for s in loops]

        zetas = compiler.compute(
            [
                Term(self._loops[s][0], join([cells, cell_of[self._loops[s][2]]]))
                for s, cells in zip(loops, before, strict=True)
            ]
        )
        own = self._taps(i, 0)
        known = (self._age >= newest) & (self._age < self._final_age[self._origin])
        known[own] = False
        x_rows, u_rows = (
            images[:, as_slice(rows)]
            for images, rows in ((self._x_images, agent.states), (self._u_images, agent.inputs))
        )
        # Each term holds what it predicts of x^i above what it adds to u^i.
        terms = [Term(np.concatenate([x_rows, u_rows], 1).compress(known, 2), cell_of[known])]
        for s, cells in zip(loops, zetas, strict=True):
            matrix = np.zeros((self._steps, n + m, len(cells)))
            matrix[:, np.arange(n), np.searchsorted(sets[s].states, agent.states)] = 1
            matrix[:, n:] = self._loops[s][1][:, np.searchsorted(sets[s].inputs, agent.inputs)]
            terms.append(Term(matrix, cells))
        # v = x - prediction, and u gets the tap of age 0 times v.
        unexplained = np.concatenate([x_rows[:, :, own], u_rows[:, :, own]], 1)
        for matrix, _ in terms:
            matrix[:, n:] -= unexplained[:, n:] @ matrix[:, :n]
            matrix[:, :n] *= -1
        (result,) = compiler.compute([add([Term(unexplained, x), *terms], rows=n + m)])
        cell_of[own] = result[:n]

        packets = [cell_of[self._newest_taps(newest, e)] for e in self._forwarded if e.source == i]
        one_step_younger = remembered - self._sizes[self._origin[remembered]]
        return compiler.finish([result[n:], *packets], [cell_of[one_step_younger], *zetas])

    def _newest_taps(self, newest: Floats, edge: Edge) -> Indices:
        """The noises that an edge carries, at the age at which an agent first has them."""
        carried = np.zeros(len(self._sizes), bool)
        carried[self._forwarded[edge]] = True
        return np.flatnonzero(carried[self._origin] & (self._age == newest))


def _shortest_delay_trees(topology: Topology, sizes: Indices) -> dict[Edge, list[int]]:
    """Whose noise each edge carries: each agent hears each noise once, as early as it can."""
    delays = topology.delays
    unheard = np.isfinite(delays) & ~np.eye(len(delays), dtype=bool) & (sizes > 0)
    forwarded = {}
    for edge in topology.edges:
        in_time = delays[edge.source] + edge.delay == delays[edge.target]
        if origins := np.flatnonzero(unheard[edge.target] & in_time).tolist():
            forwarded[edge] = origins
            unheard[edge.target, origins] = False
    return forwarded
