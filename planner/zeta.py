"""The `zeta` realization: Theorem 2's algorithm, compiled for each agent.

At step t an agent (1) advances each ζ that no edge of delay 0 brings, from its memory and
last step's messages, (2) takes its own rows of its own ζ as what the others leave of its
measurement, and (3) adds up its rows of Kζ.
"""

import numpy as np

from .arrays import Floats, Indices, earlier, join
from .compiler import Compiler, Term, add
from .gains import Gain
from .information import InformationGraph
from .plan import Link, Program
from .problem import Edge
from .schedule import memory, message
from .topology import Topology


class ZetaRealization:
    def __init__(self, topology: Topology, graph: InformationGraph) -> None:
        self._topology, self._graph = topology, graph
        self._K: dict[int, Floats] = {}
        self._advance: dict[int, Floats] = {}
        messages = {edge: message(graph, edge) for edge in topology.edges}
        self._messages = {
            edge: sets for edge, sets in messages.items() if any(len(s.states) for s in sets)
        }
        labels = [s.label for s in graph.sets]
        self.links = [
            Link(
                edge.source,
                edge.target,
                edge.delay,
                labels=tuple(labels[s.index] for s in sets),
                sizes=tuple(len(s.states) for s in sets),
            )
            for edge, sets in self._messages.items()
        ]

    def take(self, gain: Gain) -> None:
        self._K[gain.set.index] = gain.K
        self._advance[gain.set.index] = earlier(gain.closed_loop)

    def compile(self, i: int) -> Program:
        compiler, graph = Compiler(), self._graph
        x = compiler.reserve(len(self._topology.agents[i].states))
        zeta: dict[int, Indices] = {}
        delayed: dict[Edge, dict[int, Indices]] = {}
        for edge, sets in self._messages.items():
            if edge.target == i:
                packet = {s.index: compiler.reserve(len(s.states)) for s in sets}
                if edge.delay == 0:
                    zeta = packet | zeta
                else:
                    delayed[edge] = packet
        kept = memory(graph, self._topology, i)
        remembered = {s.index: compiler.reserve(len(s.states)) for s in kept}

        advanced = compiler.compute([self._update(s.index, remembered, delayed) for s in kept])
        zeta.update(zip(remembered, advanced, strict=True))
        u = self._measure_and_act(compiler, i, x, zeta)

        nothing = join([])
        packets = [
            zeta.get(s.index, nothing)
            for edge, sets in self._messages.items()
            if edge.source == i
            for s in sets
        ]
        return compiler.finish([u, *packets], [zeta[s] for s in remembered])

    def _update(
        self, s: int, remembered: dict[int, Indices], delayed: dict[Edge, dict[int, Indices]]
    ) -> Term:
        """ζ^s = Σ (A^{sr} + B^{sr}K^r) ζ^r over r → s, leaving out the agent's own noise."""
        terms = []
        for r in self._graph.predecessors[s]:
            if r in remembered:
                terms.append(Term(self._advance[r], remembered[r]))
                continue
            # No edge brings it only if all that leads to it is empty, and then it is zero.
            bringers = [e for e in delayed if self._graph.hops[e][-2] in self._graph.sets[r]]
            if bringers:
                edge = min(bringers, key=lambda edge: edge.delay)
                terms += self._relay(r, delayed[edge], edge.delay - 1)
        return add(terms, rows=len(self._graph.sets[s].states))

    def _relay(self, r: int, packet: dict[int, Indices], relays: int) -> list[Term]:
        """What ζ^r adds to its next set, from a packet that has passed so many relays.

        A relay has one incoming edge and nothing to remember, so the receiver does its work.
        """
        advance, frontier = self._advance, [(r, self._advance[r])]
        for age in range(1, relays + 1):
            frontier = [
                (origin, onward @ earlier(advance[origin], age))
                for later, onward in frontier
                for origin in self._graph.predecessors[later]
            ]
        return [Term(onward, packet[origin]) for origin, onward in frontier]

    def _measure_and_act(
        self, compiler: Compiler, i: int, x: Indices, zeta: dict[int, Indices]
    ) -> Indices:
        """Put the measured rows into the agent's own ζ, and return the cells of u^i."""
        agent, sets = self._topology.agents[i], self._graph.sets
        own = self._graph.paths[i][0]
        n, m = len(agent.states), len(agent.inputs)
        own_rows = np.searchsorted(sets[own].states, agent.states)

        def gain_of(s: int) -> Floats:
            return self._K[s][:, np.searchsorted(sets[s].inputs, agent.inputs)]

        # How a unit of the measurement that no other ζ explains moves the own rows and u^i.
        own_gain = gain_of(own)[:, :, own_rows]
        unexplained = np.concatenate([np.tile(np.eye(n), (len(own_gain), 1, 1)), own_gain], axis=1)
        terms = [Term(unexplained, x)]
        for s, cells in zeta.items():
            matrix = np.zeros((len(own_gain), n + m, len(cells)))
            matrix[:, n:] = gain_of(s)
            matrix[:, :, np.searchsorted(sets[s].states, agent.states)] -= unexplained
            if s == own:
                matrix[:, :, own_rows] = 0
            terms.append(Term(matrix, cells))
        (result,) = compiler.compute([add(terms, rows=n + m)])
        zeta[own] = zeta[own].copy()
        zeta[own][own_rows] = result[:n]
        return result[n:]
