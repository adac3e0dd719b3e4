"""The `zeta` realization: Theorem 2's algorithm, compiled for each agent.

At step t an agent (1) advances each ζ that no edge of delay 0 brings, from its memory and
last step's messages, (2) takes its own rows of its own ζ as what the others leave of its
measurement, and (3) adds up its rows of Kζ. With sensors, step (2) adds L times the innovation.
"""

from collections import defaultdict

import numpy as np

from ..model.problem import Edge
from ..model.units import rescaled
from ..nodes.compiler import Compiler, Term, add
from ..numerics.arrays import (
    Floats,
    Indices,
    among,
    as_slice,
    block,
    by_key,
    earlier,
    in_parts,
    join,
)
from ..plan.records import Innovation, Link, Program
from .gains import Gains
from .information_graph import InformationSet
from .information_structure import InformationStructure
from .schedule import memory, message


class ZetaRealization:
    """All ζ end to end have *entries*. An agent has a cell for each that it holds."""

    def __init__(self, structure: InformationStructure, gains: Gains, L: Floats | None) -> None:
        """`L` is the Kalman gain in natural units, or None where the states are measured."""
        problem, topology, graph = structure.problem, structure.topology, structure.graph
        units = problem.units
        self._units = units
        self._C = problem.sensors
        self._L = None if L is None else rescaled(L, 1 / units.x, 1 / units.y)
        self._topology = topology
        self._graph = graph
        self._state_of = join(s.states for s in graph.sets)
        sizes = [len(s.states) for s in graph.sets]
        self._entries = in_parts(np.arange(len(self._state_of)), sizes)
        self._K: dict[int, Floats] = {}
        self._advance: dict[int, Floats] = {}
        for gain in gains:
            self._K[gain.set.index] = gain.K
            self._advance[gain.set.index] = earlier(gain.closed_loop)
        # ζ^s = Σ (A^{sr} + B^{sr}K^r) ζ^r over r → s, leaving out the agent's own noise.
        self._updates = [
            add(
                [Term(self._advance[r], self._entries[r]) for r in graph.predecessors[s.index]],
                len(s.states),
            )
            for s in graph.sets
        ]

        self._incoming = by_key((edge.target, edge) for edge in topology.edges)
        self._outgoing = by_key((edge.source, edge) for edge in topology.edges)
        self._carried: dict[Edge, Indices] = {}
        self.links: list[Link] = []
        labels = [s.label for s in graph.sets]
        for edge in topology.edges:
            sets = message(graph, edge)
            self._carried[edge] = self._entries_of(sets)
            if any(sizes := tuple(len(s.states) for s in sets)):
                contents = tuple(labels[s.index] for s in sets)
                self.links.append(Link(edge.source, edge.target, edge.delay, contents, sizes))

    def _entries_of(self, sets: list[InformationSet]) -> Indices:
        return join([self._entries[s.index] for s in sets])

    def compile(self, i: int) -> Program:
        compiler = Compiler()
        y = compiler.reserve(self._units.y[self._topology.agents[i].measured])
        kept = memory(self._graph, self._topology, i)
        remembered = self._entries_of(kept)
        # By age, the cell of each entry. Of two edges that bring the same, the first counts.
        cells = defaultdict[int, Indices](lambda: np.zeros(len(self._state_of), np.intp))
        held = [*((e.delay, self._carried[e]) for e in self._incoming[i]), (1, remembered)]
        places = [compiler.reserve(self._units.x[self._state_of[entries]]) for _, entries in held]
        for (age, entries), own in reversed(list(zip(held, places, strict=True))):
            cells[age][entries] = own

        now = cells[0]
        slow = self._from_slow_edges(i, kept, cells)
        terms = []
        for s in kept:
            matrix, entries = self._updates[s.index]
            terms.append(slow.get(s.index) or Term(matrix, cells[1][entries]))
        now[remembered] = join(compiler.compute(terms))
        known = [s for s in self._graph.sets if i in s]
        innovation, u = self._measure_and_act(compiler, i, y, known, now)
        packets = [now[self._carried[edge]] for edge in self._outgoing[i]]
        return compiler.finish([u, *packets], [now[remembered]], innovation)

    def _from_slow_edges(
        self, i: int, kept: list[InformationSet], cells: dict[int, Indices]
    ) -> dict[int, Term]:
        """The updates that need a ζ^r which only relays bring."""
        graph = self._graph
        edges = sorted((e for e in self._incoming[i] if e.delay), key=lambda edge: edge.delay)
        if not edges or edges[-1].delay == 1:
            return {}
        # The agent's own memory is as good as an edge of delay 1.
        last_hops = [(i, 1), *((graph.hops[edge][-2], edge.delay) for edge in edges)]
        updates = {}
        for s in kept:
            ages = {
                r: next((delay for hop, delay in last_hops if hop in graph.sets[r]), 1)
                for r in graph.predecessors[s.index]
            }
            if max(ages.values(), default=1) > 1:
                terms = [
                    term for r, age in ages.items() for term in self._relay(r, age, cells[age])
                ]
                updates[s.index] = add(terms, len(s.states))
        return updates

    def _relay(self, r: int, delay: int, cells: Indices) -> list[Term]:
        """What ζ^r adds to its next set, from a packet that has been under way for so long.

        A relay has one incoming edge and nothing to remember, so the receiver does its work.
        """
        frontier = [(r, self._advance[r])]
        for age in range(1, delay):
            frontier = [
                (origin, onward @ earlier(self._advance[origin], age))
                for later, onward in frontier
                for origin in self._graph.predecessors[later]
            ]
        return [Term(onward, cells[self._entries[origin]]) for origin, onward in frontier]

    def _measure_and_act(
        self, compiler: Compiler, i: int, y: Indices, known: list[InformationSet], now: Indices
    ) -> tuple[Innovation, Indices]:
        """Put the measured rows into the agent's own ζ. Returns the cells of u^i last."""
        agent = self._topology.agents[i]
        own = self._graph.sets[self._graph.paths[i][0]]
        n = len(agent.states)
        own_rows = own.states.searchsorted(agent.states)
        # Columns: every ζ end to end, the own first. `change` is what the measurement adds to the
        # own rows.
        order = [own, *(s for s in known if s is not own)]
        entries = self._entries_of(order)
        cells = now[entries]
        C = block(self._C, agent.measured, self._state_of[entries])
        is_seen = C[0].any(axis=0)
        weights = np.concatenate([np.eye(len(y)), -C[0][:, is_seen]], axis=1)
        innovation = Innovation(join([y, cells[is_seen]]), weights)

        inputs = as_slice(agent.inputs)
        gains = [self._K[s.index][:, among(s.u, inputs)] for s in order]
        matrix = np.zeros((len(gains[0]), n + len(agent.inputs), len(cells)))
        np.concatenate(gains, axis=2, out=matrix[:, n:])
        if self._L is None:
            # The measurement stands in for the own rows.
            cells[own_rows], matrix[:, n:, own_rows] = y, 0
            change = -C
            change[0, np.arange(n), own_rows] = 1
        else:
            L = block(self._L, agent.states, agent.measured)
            change = np.concatenate([-L @ C, L], axis=2)
            matrix[:, range(n), own_rows] = 1
            cells = join([cells, y])
            matrix = np.pad(matrix, ((0, 0), (0, 0), (0, len(y))))
        matrix[:, :n] += change
        matrix[:, n:] += gains[0][:, :, own_rows] @ change
        (result,) = compiler.compute([Term(matrix, cells)])
        now[entries[own_rows]] = result[:n]
        return innovation, result[n:]
