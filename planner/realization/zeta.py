"""The `zeta` realization: Theorem 2's algorithm, compiled for each agent.

At step t an agent (1) advances each ζ that no edge of delay 0 brings, from its memory and
last step's messages, (2) takes its own rows of its own ζ as what the others leave of its
measurement, and (3) adds up its rows of Kζ. With sensors, step (2) adds L times the innovation.
"""

from typing import NamedTuple

import numpy as np

from ..gains.setting import Setting
from ..gains.theorem import Gains
from ..model.units import rescaled
from ..plan import Innovation, Link, Program
from ..support.arrays import Floats, Indices, block, earlier, join
from .compiler import Compiler, Term, add
from .schedule import memory, message


class _Delayed(NamedTuple):
    """An incoming edge of delay 1 or more: its last member before us, and its packet's cells."""

    last_hop: int
    relays: int
    packet: dict[int, Indices]


class ZetaRealization:
    def __init__(self, setting: Setting, gains: Gains, L: Floats | None) -> None:
        """`L` is the Kalman gain in natural units, or None where the states are measured."""
        problem, topology, graph = setting.problem, setting.topology, setting.graph
        self._units, self._C = problem.units, problem.C
        self._L = None if L is None else rescaled(L, 1 / problem.units.x, 1 / problem.units.y)
        self._topology, self._graph = topology, graph
        self._K: dict[int, Floats] = {}
        self._advance: dict[int, Floats] = {}
        for gain in gains:
            self._K[gain.set.index] = gain.K
            self._advance[gain.set.index] = earlier(gain.closed_loop)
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

    def compile(self, i: int) -> Program:
        compiler, graph = Compiler(), self._graph
        y = compiler.reserve(self._units.y[self._topology.agents[i].measured])
        zeta: dict[int, Indices] = {}
        delayed: list[_Delayed] = []
        for edge, sets in self._messages.items():
            if edge.target == i:
                packet = {s.index: compiler.reserve(self._units.x[s.states]) for s in sets}
                if edge.delay == 0:
                    zeta = packet | zeta
                else:
                    delayed.append(_Delayed(graph.hops[edge][-2], edge.delay - 1, packet))
        delayed.sort(key=lambda one: one.relays)
        kept = memory(graph, self._topology, i)
        remembered = {s.index: compiler.reserve(self._units.x[s.states]) for s in kept}

        advanced = compiler.compute([self._update(s.index, remembered, delayed) for s in kept])
        zeta.update(zip(remembered, advanced, strict=True))
        innovation = self._innovation(i, y, zeta)
        u = self._measure_and_act(compiler, i, y, zeta)

        nothing = join([])
        packets = [
            zeta.get(s.index, nothing)
            for edge, sets in self._messages.items()
            if edge.source == i
            for s in sets
        ]
        return compiler.finish([u, *packets], [zeta[s] for s in remembered], innovation)

    def _update(self, s: int, remembered: dict[int, Indices], delayed: list[_Delayed]) -> Term:
        """ζ^s = Σ (A^{sr} + B^{sr}K^r) ζ^r over r → s, leaving out the agent's own noise."""
        terms = []
        for r in self._graph.predecessors[s]:
            if r in remembered:
                terms.append(Term(self._advance[r], remembered[r]))
                continue
            # No edge brings it only if all that leads to it is empty, and then it is zero.
            for last_hop, relays, packet in delayed:
                if last_hop in self._graph.sets[r]:
                    terms += self._relay(r, packet, relays)
                    break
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

    def _innovation(self, i: int, y: Indices, zeta: dict[int, Indices]) -> Innovation:
        """y - C Σ ζ, before the measurement has changed the agent's own ζ."""
        agent = self._topology.agents[i]
        cells, states = join(zeta.values()), join(self._graph.sets[s].states for s in zeta)
        if self._C is None:
            C = states == agent.states[:, None]
        else:
            C = block(self._C, agent.measured, states)[0]
        is_seen = C.any(axis=0)
        weights = np.hstack([np.eye(len(y)), -1.0 * C[:, is_seen]])
        return Innovation(join([y, cells[is_seen]]), weights)

    def _measure_and_act(
        self, compiler: Compiler, i: int, y: Indices, zeta: dict[int, Indices]
    ) -> Indices:
        """Put the measured rows into the agent's own ζ, and return the cells of u^i."""
        agent, sets = self._topology.agents[i], self._graph.sets
        own, n = self._graph.paths[i][0], len(agent.states)
        own_rows = sets[own].states.searchsorted(agent.states)
        # Columns: every ζ end to end, the own first. `change` is what the measurement adds to the
        # own rows.
        order = [own, *(s for s in zeta if s != own)]
        cells, states = join(zeta[s] for s in order), join(sets[s].states for s in order)
        gains = [self._K[s].take(sets[s].inputs.searchsorted(agent.inputs), 1) for s in order]
        matrix = np.zeros((len(gains[0]), n + len(agent.inputs), len(cells)))
        np.concatenate(gains, axis=2, out=matrix[:, n:])
        if self._C is None or self._L is None:
            # The measurement stands in for the own rows.
            cells[own_rows], matrix[:, n:, own_rows] = y, 0
            change = np.where(states == agent.states[:, None], -1.0, 0.0)
            change[range(n), own_rows] = 1
        else:
            L = block(self._L, agent.states, agent.measured)
            change = np.concatenate([-L @ block(self._C, agent.measured, states), L], axis=2)
            matrix[:, range(n), own_rows] = 1
            cells, matrix = join([cells, y]), np.pad(matrix, ((0, 0), (0, 0), (0, len(y))))
        matrix[:, :n] += change
        matrix[:, n:] += gains[0][:, :, own_rows] @ change
        (result,) = compiler.compute([Term(matrix, cells)])
        zeta[own] = zeta[own].copy()
        zeta[own][own_rows] = result[:n]
        return result[n:]
