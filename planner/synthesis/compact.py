"""The `compact` realization: each agent runs its own rows of the filter of innovations.

An agent keeps the innovations that it has heard of, as taps, and of the ζ only those of its
self-loops. Its own innovation is what these leave of its measurement. Each innovation is forwarded
once, along a tree of shortest delay. Unrefined, the inputs are those of Theorem 2, with quadratic
work.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.problem import Edge
from ..model.topology import Agent, agent_of_entries
from ..nodes.compiler import Compiler, Term, unstacked
from ..numerics.arrays import Floats, Indices, join
from ..plan.filter import Bank
from ..plan.records import Innovation, Link, Program
from ..support.progress import report
from ..theory.information_structure import InformationStructure

# Agents of one layout are compiled together, up to about so many coefficients at a time.
BATCH_ENTRIES = 500_000

Stack = tuple[Bank, ...]
"""The bank that has one place in the layout, of each agent in a batch."""


class CompactRealization:
    """`banks` are in the user's units."""

    def __init__(self, structure: InformationStructure, banks: Sequence[Bank]) -> None:
        problem, agents, edges = (
            structure.problem,
            structure.topology.agents,
            structure.topology.edges,
        )
        self._structure, self._banks, self._units = structure, banks, problem.units
        # For each agent, the index of each of its banks and its own among that bank's members.
        self._seats: list[list[tuple[int, int]]] = [[] for _ in agents]
        heard: list[dict[int, int]] = [{} for _ in agents]
        for b, bank in enumerate(banks):
            origins, delays = bank.origins.tolist(), bank.delays.tolist()
            for member, i in enumerate(bank.members.tolist()):
                self._seats[i].append((b, member))
                heard[i].update(zip(origins, delays[member], strict=True))
        self._heard = [list(own) for own in heard]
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

    def programs(self) -> list[Program]:
        programs: dict[int, Program] = {}
        for batch in self._batches():
            report("compiling the nodes", len(programs), len(self._seats))
            program = self._compile(batch)
            programs.update(
                zip(batch, unstacked(program) if len(batch) > 1 else [program], strict=True)
            )
        return [programs[i] for i in range(len(programs))]

    def _batches(self) -> Iterator[list[int]]:
        """Agents whose programs differ only in their numbers. Only a large plant has many."""
        if not self._structure.is_large or self._structure.problem.horizon:
            yield from ([i] for i in range(len(self._seats)))
            return
        forms, alike = self._forms(), defaultdict(list)
        for i, seats in enumerate(self._seats):
            rank = {j: k for k, j in enumerate(sorted(self._heard[i]))}
            incoming, outgoing = (
                tuple([tuple([rank[j] for j in carried]) for carried in links[i]])
                for links in (self._incoming, self._outgoing)
            )
            places = tuple([(forms[b], member) for b, member in seats])
            origins = tuple([rank[j] for j in (i, *self._heard[i])])
            alike[places, origins, incoming, outgoing].append(i)
        for agents in alike.values():
            each = sum(self._banks[b].update.size for b, _ in self._seats[agents[0]])
            size = BATCH_ENTRIES // (each + 1) + 1
            yield from (agents[first : first + size] for first in range(0, len(agents), size))

    def _forms(self) -> list[int]:
        """A number for each bank, the same where they are laid out alike."""
        structure = self._structure
        _, of_input, of_output = agent_of_entries(structure.problem, structure.topology.agents)
        numbers: dict[Hashable, int] = {}
        forms = []
        for bank in self._banks:
            owners = of_output[bank.outputs], of_input[bank.inputs]
            layout = bank.sizes, bank.lengths, bank.delays, *map(bank.members.searchsorted, owners)
            form = len(bank.states), *[part.tobytes() for part in layout]
            forms.append(numbers.setdefault(form, len(numbers)))
        return forms

    def _compile(self, batch: list[int]) -> Program:
        """Several agents take the place of the steps in each series. The first gives the layout."""
        compiler, units, i = Compiler(), self._units, batch[0]
        agents = [self._structure.topology.agents[j] for j in batch]
        by_agent = ([self._banks[b] for b, _ in self._seats[j]] for j in batch)
        stacks = list(zip(*by_agent, strict=True))
        banks, p = [stack[0] for stack in stacks], len(agents[0].measured)
        # The taps of all the agent's banks, end to end. `known_for` is how many steps ago it heard
        # of each one's innovation, and negative if it has not yet.
        known_for = _along(
            [
                bank.age - bank.delays[member][bank.origin]
                for bank, (_, member) in zip(banks, self._seats[i], strict=True)
            ]
        )
        origin, stride, is_under_way = _along([bank.table for bank in banks])
        newest, remembered = (known_for == 0).nonzero()[0], (known_for > 0).nonzero()[0]
        remembered = remembered[origin[remembered].argsort(kind="stable")]
        newest_of: defaultdict[int, list[int]] = defaultdict(list)
        for j, tap in zip(origin[newest].tolist(), newest.tolist(), strict=True):
            newest_of[j].append(tap)

        def newest_taps(packets: list[list[int]]) -> Indices:
            taps = [tap for carried in packets for j in carried for tap in newest_of[j]]
            return np.array(taps, np.intp)

        y = compiler.reserve(units.y[_rows([agent.measured for agent in agents])])
        entries = _along([_rows([b.innovations for b in s])[..., s[0].entry] for s in stacks])
        stored = np.concatenate([newest_taps(self._incoming[i]), remembered])
        cell_of = np.zeros(len(known_for), np.intp)
        cell_of[stored] = compiler.reserve(units.y[entries.take(stored, axis=-1)])
        zetas = self._advance(compiler, stacks, cell_of[is_under_way == 0])

        # Columns: the measurement, the other taps and the ζ. Rows: what each explains of y^i,
        # above what it adds to u^i.
        own, usable = newest_taps([[i]]), (known_for >= 0) & (is_under_way == 1)
        usable[own] = False
        columns = np.concatenate([own, usable.nonzero()[0]])
        taps, readouts = zip(*(_own_rows(stack, agents[0]) for stack in stacks), strict=True)
        matrix = _along([_along(taps).take(columns, axis=2), *readouts])
        # The own innovation is y^i less all that is explained, and u^i gets its tap of age 0.
        matrix[:, p:, p:] -= matrix[:, p:, :p] @ matrix[:, :p, p:]
        matrix[:, :p, p:] *= -1
        (result,) = compiler.compute([Term(matrix, join([y, cell_of[columns[p:]], *zetas]))])
        cell_of[own] = result[:p]

        packets = cell_of[newest_taps(self._outgoing[i])]
        one_step_younger = cell_of[remembered - stride[remembered]]
        sends, keeps = [result[p:], packets], [one_step_younger, *zetas]
        return compiler.finish(sends, keeps, Innovation(result[:p]))

    def _advance(self, compiler: Compiler, stacks: list[Stack], joining: Indices) -> list[Indices]:
        """Each bank's ζ, from its last value and the cells of the taps that join it."""
        reads, first = [], 0
        for stack in stacks:
            zeta = compiler.reserve(self._units.x[_rows([bank.states for bank in stack])])
            stop = first + len(stack[0].innovations)
            reads.append(np.concatenate([zeta, joining[first:stop]]))
            first = stop
        if (shared := _shared_updates(stacks)) is not None:
            return compiler.compute_stack(shared, np.array(reads))
        updates = [_along([bank.update for bank in stack], axis=0) for stack in stacks]
        return compiler.compute(list(map(Term, updates, reads)))


def _shared_updates(stacks: list[Stack]) -> Floats | None:
    """Along a chain, each agent has the banks of the one before, moved on by one.

    Their updates are then windows on one array, and otherwise each agent needs its own copy.
    """
    first = stacks[0][0].update
    is_chain = len(stacks[0]) > 1 and all(one[1:] == then[:-1] for one, then in pairwise(stacks))
    if not (is_chain and first.size and all(s[0].update.shape == first.shape for s in stacks)):
        return None
    banks = [*stacks[0], *(stack[-1] for stack in stacks[1:])]
    updates = np.concatenate([bank.update for bank in banks])
    return np.moveaxis(sliding_window_view(updates, len(stacks), axis=0), -1, 1)


def _along(parts: Sequence[np.ndarray], axis: int = -1) -> np.ndarray:
    """End to end. A single part is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)


def _rows(entries: list[Indices]) -> Indices:
    return entries[0] if len(entries) == 1 else np.array(entries)


def _own_rows(stack: Stack, agent: Agent) -> tuple[Floats, Floats]:
    first = stack[0]
    inputs = len(first.outputs) + first.inputs.searchsorted(agent.inputs)
    rows = np.concatenate([first.outputs.searchsorted(agent.measured), inputs])
    taps, readouts = [bank.taps for bank in stack], [bank.readout for bank in stack]
    return _along(taps, axis=0).take(rows, axis=1), _along(readouts, axis=0).take(rows, axis=1)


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
