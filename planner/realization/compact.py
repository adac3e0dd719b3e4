"""The `compact` realization: each agent runs its own rows of the filter of innovations.

An agent keeps the innovations that it has heard of, as taps, and of the ζ only those of its
self-loops. Its own innovation is what these leave of its measurement. Each innovation is forwarded
once, along a tree of shortest delay. Unrefined, the inputs are those of Theorem 2, with quadratic
work.
"""

from collections.abc import Sequence

import numpy as np

from ..filter import Bank
from ..gains.setting import Setting
from ..model.problem import Edge
from ..model.topology import Agent
from ..plan import Innovation, Link, Program
from ..support.arrays import Floats, Indices, join
from .compiler import Compiler, Term


class CompactRealization:
    """`banks` are in the user's units."""

    def __init__(self, setting: Setting, banks: Sequence[Bank]) -> None:
        problem, agents, edges = setting.problem, setting.topology.agents, setting.topology.edges
        self._agents, self._units = agents, problem.units
        self._banks: list[list[tuple[Bank, Indices]]] = [[] for _ in agents]
        heard: list[dict[int, int]] = [{} for _ in agents]
        for bank in banks:
            origins = bank.origins.tolist()
            for i, delays in zip(bank.members.tolist(), bank.delays, strict=True):
                self._banks[i].append((bank, delays))
                heard[i].update(zip(origins, delays.tolist(), strict=True))
        self._incoming: list[list[list[int]]] = [[] for _ in agents]
        self._outgoing: list[list[list[int]]] = [[] for _ in agents]
        sizes, letter = [len(agent.measured) for agent in agents], "w" if problem.C is None else "e"
        labels = [f"{letter}{{{','.join(str(k + 1) for k in agent.nodes)}}}" for agent in agents]
        self.links = []
        for edge, carried in _shortest_delay_trees(edges, heard, sizes):
            self._incoming[edge.target].append(carried)
            self._outgoing[edge.source].append(carried)
            contents = tuple(labels[j] for j in carried), tuple(sizes[j] for j in carried)
            self.links.append(Link(edge.source, edge.target, edge.delay, *contents))

    def compile(self, i: int) -> Program:
        compiler, agent, units = Compiler(), self._agents[i], self._units
        banks, p = [bank for bank, _ in self._banks[i]], len(agent.measured)
        # The taps of all the agent's banks, end to end. `known_for` is how many steps ago it heard
        # of each one's innovation, and negative if it has not yet.
        known_for = join(bank.age - delays[bank.origin] for bank, delays in self._banks[i])
        origin, entry, stride, is_under_way = np.concatenate([bank.table for bank in banks], axis=1)
        newest, remembered = (known_for == 0).nonzero()[0], (known_for > 0).nonzero()[0]
        remembered = remembered[origin[remembered].argsort(kind="stable")]
        newest_of: dict[int, list[int]] = {}
        for j, tap in zip(origin[newest].tolist(), newest.tolist(), strict=True):
            newest_of.setdefault(j, []).append(tap)

        def newest_taps(origins: list[int]) -> Indices:
            return np.array([tap for j in origins for tap in newest_of.get(j, ())], np.intp)

        cell_of, y = np.zeros(len(known_for), np.intp), compiler.reserve(units.y[agent.measured])
        for taps in (*map(newest_taps, self._incoming[i]), remembered):
            cell_of[taps] = compiler.reserve(units.y[entry[taps]])
        zetas = compiler.compute(self._updates(compiler, banks, cell_of[is_under_way == 0]))

        # Columns: the measurement, the other taps and the ζ. Rows: what each explains of y^i,
        # above what it adds to u^i.
        own, usable = newest_taps([i]), (known_for >= 0) & (is_under_way == 1)
        usable[own] = False
        columns = np.concatenate([own, usable.nonzero()[0]])
        taps, readouts = zip(*(_own_rows(bank, agent) for bank in banks), strict=True)
        matrix = np.concatenate(
            [np.concatenate(taps, axis=2).take(columns, axis=2), *readouts], axis=2
        )
        # The own innovation is y^i less all that is explained, and u^i gets its tap of age 0.
        matrix[:, p:, p:] -= matrix[:, p:, :p] @ matrix[:, :p, p:]
        matrix[:, :p, p:] *= -1
        (result,) = compiler.compute([Term(matrix, join([y, cell_of[columns[p:]], *zetas]))])
        cell_of[own] = result[:p]

        packets = [cell_of[newest_taps(carried)] for carried in self._outgoing[i]]
        one_step_younger = cell_of[remembered - stride[remembered]]
        sends, keeps = [result[p:], *packets], [one_step_younger, *zetas]
        return compiler.finish(sends, keeps, Innovation(result[:p]))

    def _updates(self, compiler: Compiler, banks: list[Bank], joining: Indices) -> list[Term]:
        """Each bank's ζ, from its last value and the cells of the taps that join it."""
        updates, first = [], 0
        for bank in banks:
            zeta, stop = compiler.reserve(self._units.x[bank.states]), first + len(bank.innovations)
            updates.append(Term(bank.update, np.concatenate([zeta, joining[first:stop]])))
            first = stop
        return updates


def _own_rows(bank: Bank, agent: Agent) -> tuple[Floats, Floats]:
    inputs = len(bank.outputs) + bank.inputs.searchsorted(agent.inputs)
    rows = np.concatenate([bank.outputs.searchsorted(agent.measured), inputs])
    return bank.taps.take(rows, axis=1), bank.readout.take(rows, axis=1)


def _shortest_delay_trees(
    edges: Sequence[Edge], heard: list[dict[int, int]], sizes: list[int]
) -> list[tuple[Edge, list[int]]]:
    """Whose innovation each edge carries: each agent hears each one once, as early as it can."""
    unheard = [{j: delay for j, delay in sorted(own.items()) if sizes[j]} for own in heard]
    forwarded = []
    for edge in edges:
        known, wanted = heard[edge.source], unheard[edge.target]
        if carried := [j for j, delay in wanted.items() if known.get(j) == delay - edge.delay]:
            forwarded.append((edge, carried))
            for j in carried:
                del wanted[j]
    return forwarded
