"""The programs of a user's controller.

A *signal* is an entry of y above s above u, where s sums the earlier y. The inputs count from the
end. Each signal is forwarded at once along a tree of shortest delay, to just the agents that read
it. An agent's memory is the states of its nodes' systems, with those that integrate last, and then
the sums it keeps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.controller import NodeSystem
from ..model.problem import Edge, Problem
from ..model.topology import Agent, Topology, nearest_first, onward_from
from ..numerics.arrays import Floats, Indices, by_key, grouped, join, spectral_radius
from ..numerics.sparse import is_sparse
from ..plan.records import Link, Program
from ..support.errors import ProblemError
from ..support.progress import tracked
from .compiler import Compiler, Term

# A pole this near to 1 integrates.
NEAR_ONE = 1e-9


class Law(NamedTuple):
    """An agent's systems as one: u = Cξ + Dy + Ki s and ξ⁺ = Aξ + By. `units` are those of ξ.

    B, D and Ki have a column for each entry of y or u that it `reads`.
    """

    reads: Indices
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Ki: Floats
    units: Floats
    integrating: int = 0
    """So many of the last states are integrators that a limit can stop."""

    @property
    def measured(self) -> Indices:
        """The entries of y and u that it takes in."""
        return self.reads[self.D.any(axis=0) | self.B.any(axis=0)]

    @property
    def summed(self) -> Indices:
        """And those whose sums it takes in."""
        return self.reads[self.Ki.any(axis=0)]


class GivenRealization:
    """`kept[i]` has the entries of y whose sums end agent i's memory."""

    def __init__(self, problem: Problem, topology: Topology) -> None:
        self._problem = problem
        self._topology = topology
        self._is_limited = _limited_agents(problem, topology)
        self._laws = _laws(problem, topology, self._is_limited)
        self._owner = topology.agent_of_node[problem.output_owner]
        self._keeper = self._choose_keepers()
        summed = np.unique(join(law.summed for law in self._laws))
        self.kept = [summed[own] for own in grouped(self._keeper[summed], len(self._laws))]
        self.links: list[Link] = []
        self._received = [[agent.measured] for agent in topology.agents]
        self._sent: list[list[Indices]] = [[] for _ in topology.agents]
        self._units = np.r_[problem.units.y, problem.units.y, problem.units.u]
        for edge, signals in self._route().items():
            labels = tuple(_label(problem, signal) for signal in signals.tolist())
            self.links.append(
                Link(edge.source, edge.target, edge.delay, labels, (1,) * len(labels))
            )
            self._received[edge.target].append(signals)
            self._sent[edge.source].append(signals)

    def received(self, i: int) -> Indices:
        """The signals in the agent's incoming packets, end to end."""
        return join(self._received[i])

    def compile(self, i: int) -> Program:
        law, agent, kept = self._laws[i], self._topology.agents[i], self.kept[i]
        compiler = Compiler()
        p = self._problem.outputs
        received = self.received(i)
        packets = compiler.reserve(self._units[received])
        states = compiler.reserve(law.units)
        sums = compiler.reserve(self._units[kept])
        cell_of = dict(zip(join([received, p + kept]).tolist(), join([packets, sums]), strict=True))

        def cells(signals: Indices) -> Indices:
            return np.array([cell_of[signal] for signal in signals.tolist()], np.intp)

        summing = kept[:, None] == law.reads
        of_signals = np.vstack(
            [np.hstack([law.D, law.Ki]), np.hstack([law.B, 0 * law.B]), np.hstack([summing] * 2)]
        )
        of_states = np.vstack([law.C, law.A, np.zeros((len(kept), len(states)))])
        is_read = of_signals.any(axis=0)
        read = cells(join([law.reads, p + law.reads])[is_read])
        matrix = np.hstack([of_signals[:, is_read], of_states])
        (result,) = compiler.compute([Term(matrix[None], join([read, states]))])
        u, memory = np.split(result, [len(agent.inputs)])
        cell_of.update(zip((agent.inputs - self._problem.inputs).tolist(), u, strict=True))
        return compiler.finish([u, *map(cells, self._sent[i])], [memory])

    def pushes(self, i: int) -> Floats:
        """`Limits.pushes`."""
        law = self._laws[i]
        inputs = self._topology.agents[i].inputs
        of_states = law.C[:, len(law.A) - law.integrating :]
        gains = np.hstack([of_states, law.Ki[:, law.reads.searchsorted(self.kept[i])]])
        return gains / self._problem.units.u[inputs, None] ** 2

    def windup_notices(self) -> list[str]:
        """For what goes on integrating while an input that it moves is at a limit."""
        agents = self._topology.agents
        notices = []
        for i in np.flatnonzero(self._is_limited).tolist():
            law = self._laws[i]
            name = agents[i].name
            for k in law.summed[self._keeper[law.summed] != i]:
                notices.append(
                    f"The sum of {self._problem.describe('output', k)} is kept by "
                    f"{agents[self._keeper[k]].name}, so a limit of {name} does not stop it."
                )
            others = len(law.A) - law.integrating
            if others and spectral_radius(law.A[:others, :others]) > 1 - 1e-6:
                notices.append(
                    f"The controller of {name} has a pole that does not fade and is no simple "
                    "integrator. It has no anti-windup, so after a time at a limit it may not "
                    "come back."
                )
        if len(notices) > 4:
            notices[4:] = [f"{len(notices) - 4:,} more sums or poles have no anti-windup."]
        return notices

    def _choose_keepers(self) -> Indices:
        """A sum is kept once, where it is measured, so a missed packet leaves it right.

        A sole user with limits keeps it instead, since only it knows when to stop summing.
        """
        users = np.zeros_like(self._owner)
        last_user = np.zeros_like(self._owner)
        for i, law in enumerate(self._laws):
            users[law.summed] += 1
            last_user[law.summed] = i
        return np.where((users == 1) & self._is_limited[last_user], last_user, self._owner)

    def _route(self) -> dict[Edge, Indices]:
        """The signals on each edge that has any. Refuses one that cannot be delivered."""
        problem = self._problem
        topology = self._topology
        acting = topology.agent_of_node[problem.input_owner]
        paths = _Paths(topology)
        origins = join([self._owner, self._keeper, acting]).tolist()
        carried: dict[Edge, set[int]] = {edge: set() for edge in topology.edges}
        farthest = np.inf if problem.radius is None else problem.radius
        for i, law in enumerate(tracked("routing the signals", self._laws)):
            for k in np.union1d(law.measured, law.summed).tolist():
                delay = paths.delay(origins[k], i)
                if delay is None or delay > farthest or (k < 0 and origins[k] == i):
                    raise _undeliverable(problem, topology.agents[i], law, k, delay)
            for signal in join([law.measured, self.kept[i], problem.outputs + law.summed]).tolist():
                origin = origins[signal]
                reader = i
                while reader != origin:
                    edge = paths.last_edge(origin, reader)
                    if signal in carried[edge]:
                        break
                    carried[edge].add(signal)
                    reader = edge.source
        return {edge: np.array(sorted(own), np.intp) for edge, own in carried.items() if own}


class _Paths:
    """The search for shortest paths from each origin goes only as far as it is asked about."""

    def __init__(self, topology: Topology) -> None:
        count = len(topology.agents)
        onward = onward_from(count, topology.edges)
        self._searches = [nearest_first(onward, origin) for origin in range(count)]
        self._heard: list[dict[int, int]] = [{} for _ in range(count)]
        self._into = by_key((edge.target, edge) for edge in topology.edges)

    def delay(self, origin: int, reader: int) -> int | None:
        """None if there is no path. All who hear no later than the reader are then known."""
        heard = self._heard[origin]
        while next(reversed(heard.values()), 0) <= heard.get(reader, np.inf):
            if (found := next(self._searches[origin], None)) is None:
                break
            heard.update([found])
        return heard.get(reader)

    def last_edge(self, origin: int, reader: int) -> Edge:
        """That by which the reader first hears from the origin."""
        delay = self.delay(origin, reader)
        heard = self._heard[origin]
        return next(e for e in self._into[reader] if heard.get(e.source, np.inf) + e.delay == delay)


def _label(problem: Problem, signal: int) -> str:
    if signal < 0:
        return f"u[{signal + problem.inputs + 1}]"
    letter = "s" if signal >= problem.outputs else "x" if problem.C is None else "y"
    return f"{letter}[{signal % problem.outputs + 1}]"


def _undeliverable(
    problem: Problem, agent: Agent, law: Law, k: int, delay: int | None
) -> ProblemError:
    owner = problem.nodes[np.r_[problem.output_owner, problem.input_owner][k]].name
    cause = f"no path of edges leads from {owner} to {agent.name}. Add one"
    if delay == 0:
        cause = "it computes that input in the same step. Keep the old value in a state"
    elif delay is not None:
        cause = (
            f"that takes {delay} steps to reach {agent.name}, and the radius is {problem.radius}. "
            "Raise the radius"
        )
    return ProblemError(
        "controller",
        f"{_name_entry(problem, agent, law, k)} reads "
        f"{problem.describe('input' if k < 0 else 'output', k)}, but {cause}, or set that entry "
        "to 0.",
    )


def _name_entry(problem: Problem, agent: Agent, law: Law, column: int) -> str:
    assert problem.controller is not None
    if column < 0:
        return f"The controller of {agent.name}"
    for key, gain in (("K", problem.controller.K), ("Ki", problem.controller.Ki)):
        for row in agent.inputs.tolist():
            if gain is not None and gain[row, column]:
                return (
                    f"Row {row + 1}, column {column + 1} of the controller's {key}, for "
                    f"{problem.describe('input', row)},"
                )
    key = "D" if law.D[:, law.reads.searchsorted(column)].any() else "B"
    return f"Column {column + 1} of {key} in the controller of {agent.name}"


def _limited_agents(problem: Problem, topology: Topology) -> np.ndarray:
    limits = problem.limits if problem.du_max is None else (*problem.limits, problem.du_max)
    limited = topology.agent_of_node[problem.input_owner[np.isfinite(limits).any(axis=0)]]
    return np.bincount(limited, minlength=len(topology.agents)) > 0


def _laws(problem: Problem, topology: Topology, is_limited: np.ndarray) -> list[Law]:
    assert problem.controller is not None
    systems = by_key((topology.agent_of_node[one.node], one) for one in problem.controller.systems)
    laws = []
    for i, agent in enumerate(topology.agents):
        law = _law(problem, agent, systems[i])
        laws.append(_with_integrators_last(law) if len(law.A) and is_limited[i] else law)
    return laws


def _law(problem: Problem, agent: Agent, systems: Sequence[NodeSystem]) -> Law:
    """It also `reads` the agent's own entries, whose sums it may have to keep for others."""
    assert problem.controller is not None
    gains = [_rows(gain, agent.inputs) for gain in (problem.controller.K, problem.controller.Ki)]
    of_gains = [columns for rows in gains for columns, _ in rows]
    reads = np.unique(join([agent.measured, *of_gains, *(one.columns for one in systems)]))
    size = sum(len(one.A) for one in systems)
    D, Ki = np.zeros((2, len(agent.inputs), len(reads)))
    for gain, rows in zip((D, Ki), gains, strict=True):
        for row, (columns, values) in enumerate(rows):
            gain[row, reads.searchsorted(columns)] = values
    A, B, C = np.zeros((size, size)), np.zeros((size, len(reads))), np.zeros((len(D), size))
    own = slice(0)
    for system in systems:
        own = slice(own.stop, own.stop + len(system.A))
        inputs = np.flatnonzero(problem.input_owner[agent.inputs] == system.node)
        places = reads.searchsorted(system.columns)
        A[own, own], B[own, places], C[inputs, own] = system.A, system.B, system.C
        D[inputs[:, None], places] += system.D
    units = [problem.units.u[k] if k < 0 else problem.units.y[k] for k in reads]
    return Law(reads, A, B, C, D, Ki, _state_units(A, B * units))


def _rows(gain: Any, inputs: Indices) -> list[tuple[Indices, Floats]]:
    """The columns that each of these rows uses, and its values there."""
    if gain is None:
        return []
    if not is_sparse(gain):
        return [(np.flatnonzero(row), row[row != 0]) for row in gain[inputs]]
    spans = (slice(gain.indptr[row], gain.indptr[row + 1]) for row in inputs)
    return [(gain.indices[span], gain.data[span]) for span in spans]


def _state_units(A: Floats, B: Floats) -> Floats:
    """The most that a natural unit of a measurement moves each state."""
    A, sizes = A / max(spectral_radius(A), 1), np.zeros(len(A))
    for _ in A:
        sizes = np.maximum(sizes, np.abs(B).max(axis=1, initial=0))
        B = A @ B
    return np.where(sizes > 1e-140, sizes, 1.0)


def _with_integrators_last(law: Law) -> Law:
    """In a basis whose last states are pure sums. The same law if a pole at 1 is not simple."""
    A = law.A * law.units / law.units[:, None]
    identity = np.eye(len(A))
    left, values, right = np.linalg.svd(A - identity)
    moving = int(np.sum(values > NEAR_ONE))
    basis = np.hstack([left[:, :moving], right[moving:].T])
    if moving == len(A) or np.linalg.cond(basis) > 1e6:
        return law
    A = np.linalg.solve(basis, A @ basis)
    A[moving:] = identity[moving:]
    A[:, moving:] = identity[:, moving:]
    B = np.linalg.solve(basis, law.B / law.units[:, None])
    C = law.C * law.units @ basis
    return law._replace(A=A, B=B, C=C, units=np.ones(len(A)), integrating=len(A) - moving)
