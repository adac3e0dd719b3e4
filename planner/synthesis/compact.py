"""The `compact` realization: each agent runs its own rows of the filter of innovations.

An agent keeps the innovations that it has heard of, as taps, and of the ζ only those of its
self-loops. Its own innovation is what these leave of its measurement. Each innovation is forwarded
once, along a tree of shortest delay. Unrefined, the inputs are those of Theorem 2, with quadratic
work.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ..model.problem import Edge
from ..model.topology import Agent
from ..nodes.compiler import Compiler, Term
from ..numerics.arrays import Floats, Indices, by_key, join
from ..plan.filter import Bank
from ..plan.records import Innovation, Link, Program
from ..theory.information_structure import InformationStructure


class CompactRealization:
    """`banks` are in the user's units."""

    def __init__(self, structure: InformationStructure, banks: Sequence[Bank]) -> None:
        agents = structure.topology.agents
        self._structure, self._banks, self._units = structure, banks, structure.problem.units
        # For each agent, the index of each of its banks and its own among that bank's members.
        self._memberships: list[list[tuple[int, int]]] = [[] for _ in agents]
        heard: list[dict[int, int]] = [{} for _ in agents]
        for b, bank in enumerate(banks):
            origins = bank.origins.tolist()
            delays = bank.delays.tolist()
            for member, i in enumerate(bank.members.tolist()):
                self._memberships[i].append((b, member))
                heard[i].update(zip(origins, delays[member], strict=True))
        self._onward_updates = list(_onward_updates(banks))
        sizes = [len(agent.measured) for agent in agents]
        letter = "w" if structure.problem.C is None else "e"
        labels = [f"{letter}{{{','.join(str(k + 1) for k in agent.nodes)}}}" for agent in agents]
        trees = _shortest_delay_trees(structure.topology.edges, heard, sizes)
        self._incoming = by_key((edge.target, carried) for edge, carried in trees)
        self._outgoing = by_key((edge.source, carried) for edge, carried in trees)
        self.links = []
        for edge, carried in trees:
            contents = tuple(labels[j] for j in carried), tuple(sizes[j] for j in carried)
            self.links.append(Link(edge.source, edge.target, edge.delay, *contents))

    def compile(self, i: int) -> Program:
        compiler, units, agent = Compiler(), self._units, self._structure.topology.agents[i]
        banks = [(self._banks[b], member) for b, member in self._memberships[i]]
        p = len(agent.measured)
        # The taps of all the agent's banks, end to end. `known_for` is how many steps ago it heard
        # of each one's innovation, and negative if it has not yet.
        known_for = join(bank.age - bank.delays[member][bank.origin] for bank, member in banks)
        origin, entries, stride, is_under_way = np.hstack([bank.table for bank, _ in banks])
        newest = (known_for == 0).nonzero()[0]
        remembered = (known_for > 0).nonzero()[0]
        remembered = remembered[origin[remembered].argsort(kind="stable")]
        newest_of = by_key(zip(origin[newest].tolist(), newest.tolist(), strict=True))

        def newest_taps(packets: list[list[int]]) -> Indices:
            taps = [tap for carried in packets for j in carried for tap in newest_of[j]]
            return np.array(taps, np.intp)

        y = compiler.reserve(units.y[agent.measured])
        stored = np.concatenate([newest_taps(self._incoming[i]), remembered])
        cell_of = np.zeros(len(known_for), np.intp)
        cell_of[stored] = compiler.reserve(units.y[entries[stored]])
        zetas = self._advance(compiler, i, cell_of[is_under_way == 0])

        # Columns: the measurement, the other taps and the ζ. Rows: what each explains of y^i,
        # above what it adds to u^i.
        own = newest_taps([[i]])
        usable = (known_for >= 0) & (is_under_way == 1)
        usable[own] = False
        columns = np.concatenate([own, usable.nonzero()[0]])
        taps, readouts = zip(*(_own_rows(bank, agent) for bank, _ in banks), strict=True)
        matrix = np.concatenate([np.concatenate(taps, axis=2)[:, :, columns], *readouts], axis=2)
        # The own innovation is y^i less all that is explained, and u^i gets its tap of age 0.
        matrix[:, p:, p:] -= matrix[:, p:, :p] @ matrix[:, :p, p:]
        matrix[:, :p, p:] *= -1
        (result,) = compiler.compute([Term(matrix, join([y, cell_of[columns[p:]], *zetas]))])
        cell_of[own] = result[:p]

        packets = cell_of[newest_taps(self._outgoing[i])]
        keeps = [cell_of[remembered - stride[remembered]], *zetas]
        return compiler.finish([result[p:], packets], keeps, Innovation(result[:p]))

    def _advance(self, compiler: Compiler, i: int, joining: Indices) -> list[Indices]:
        """Each bank's ζ, from its last value and the cells of the taps that join it."""
        terms = []
        own = slice(0)
        for b, _ in self._memberships[i]:
            bank = self._banks[b]
            zeta = compiler.reserve(self._units.x[bank.states])
            own = slice(own.stop, own.stop + len(bank.innovations))
            terms.append(Term(bank.update, np.concatenate([zeta, joining[own]])))
        # Along a chain, an agent's banks are neighbours in one stack, so it needs no copy of them.
        first = self._memberships[i][0][0]
        last = self._memberships[i][-1][0]
        onward = self._onward_updates[first]
        if (
            self._structure.is_large
            and onward.size
            and last - first + 1 == len(terms) <= onward.shape[1]
        ):
            reads = np.array([term.cells for term in terms])
            return compiler.compute_stack(onward[:, : len(terms)], reads)
        return compiler.compute(terms)


def _onward_updates(banks: Sequence[Bank]) -> Iterator[Floats]:
    """For each bank, a stack of its update and of those of the same shape that follow it."""
    for _, alike in groupby((bank.update for bank in banks), np.shape):
        stack = np.stack(list(alike), axis=1)
        yield from (stack[:, k:] for k in range(stack.shape[1]))


def _own_rows(bank: Bank, agent: Agent) -> tuple[Floats, Floats]:
    """Of the taps and the readout."""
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
        known = heard[edge.source]
        wanted = unheard[edge.target]
        if carried := [j for j, delay in wanted.items() if known.get(j) == delay - edge.delay]:
            forwarded.append((edge, carried))
            for j in carried:
                del wanted[j]
    return forwarded
