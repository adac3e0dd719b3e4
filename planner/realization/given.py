"""The programs of a user's controller.

A *signal* is an entry k of y, or with p outputs the sum p + k of its earlier values. Each is
forwarded at once along a tree of shortest delay, to just the agents that read it. An agent's memory
is the states of its nodes' systems, with those that integrate last, and then the sums it keeps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.problem import Edge, Problem
from ..model.topology import Agent, Topology
from ..plan import Link, Program
from ..support.arrays import Floats, Indices, join, spectral_radius
from ..support.errors import ProblemError
from .compiler import Compiler, Term

# A pole this near to 1 integrates.
NEAR_ONE = 1e-9


class Law(NamedTuple):
    """An agent's systems as one: u = Cξ + Dy + Ki s and ξ⁺ = Aξ + By. `units` are those of ξ."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Ki: Floats
    units: Floats
    integrating: int = 0
    """So many of the last states are integrators that a limit can stop."""


class GivenRealization:
    """`kept[i]` has the entries of y whose sums end agent i's memory."""

    def __init__(self, problem: Problem, topology: Topology) -> None:
        self._problem, self._topology = problem, topology
        self._laws = [_law(problem, agent) for agent in topology.agents]
        self._owner = topology.agent_of_node[problem.output_owner]
        self._check_paths()
        self._uses_sum = np.array([law.Ki.any(axis=0) for law in self._laws])
        self._is_limited = np.array([_has_limits(problem, agent) for agent in topology.agents])
        self._keeper = self._choose_keepers()
        is_summed = self._uses_sum.any(axis=0)
        self.kept = [
            np.flatnonzero(is_summed & (self._keeper == i)) for i in range(len(self._laws))
        ]
        self._carried = self._route()
        self.links = [
            Link(edge.source, edge.target, edge.delay, self._labels(signals), (1,) * len(signals))
            for edge, signals in self._carried.items()
        ]

    def received(self, i: int) -> Indices:
        """The signals in the agent's incoming packets, end to end."""
        packets = [signals for edge, signals in self._carried.items() if edge.target == i]
        return join([self._topology.agents[i].measured, *packets])

    def compile(self, i: int) -> Program:
        law, agent, kept = self._laws[i], self._topology.agents[i], self.kept[i]
        compiler, p = Compiler(), self._problem.outputs
        units = np.tile(self._problem.units.y, 2)
        received = self.received(i)
        cell_of = np.zeros(2 * p, np.intp)
        cell_of[received] = compiler.reserve(units[received])
        states = compiler.reserve(law.units)
        cell_of[p + kept] = compiler.reserve(units[kept])

        summing = np.eye(p)[kept]
        of_signals = np.block([[law.D, law.Ki], [law.B, 0 * law.B], [summing, summing]])
        of_states = np.vstack([law.C, law.A, np.zeros((len(kept), len(states)))])
        read = np.flatnonzero(of_signals.any(axis=0))
        matrix = np.hstack([of_signals[:, read], of_states])
        (result,) = compiler.compute([Term(matrix[None], join([cell_of[read], states]))])
        u, memory = np.split(result, [len(agent.inputs)])
        sent = [cell_of[signals] for edge, signals in self._carried.items() if edge.source == i]
        return compiler.finish([u, *sent], [memory])

    def pushes(self, i: int) -> Floats:
        """`Limits.pushes`."""
        law, inputs = self._laws[i], self._topology.agents[i].inputs
        of_states = law.C[:, len(law.A) - law.integrating :]
        gains = np.hstack([of_states, law.Ki[:, self.kept[i]]])
        return gains / self._problem.units.u[inputs, None] ** 2

    def windup_notices(self) -> list[str]:
        """For what goes on integrating while an input that it moves is at a limit."""
        agents, notices = self._topology.agents, []
        for i in np.flatnonzero(self._is_limited).tolist():
            law, name = self._laws[i], agents[i].name
            for k in np.flatnonzero(self._uses_sum[i] & (self._keeper != i)):
                notices.append(
                    f"The sum of {self._problem.describe('output', k)} is kept by "
                    f"{agents[self._keeper[k]].name}, so a limit of {name} does not stop it."
                )
            others = len(law.A) - law.integrating
            if spectral_radius(law.A[:others, :others]) > 1 - 1e-6:
                notices.append(
                    f"The controller of {name} has a pole that does not fade and is no simple "
                    "integrator. It has no anti-windup, so after a time at a limit it may not "
                    "come back."
                )
        return notices[:4]

    def _check_paths(self) -> None:
        problem, radius = self._problem, self._problem.radius
        for i, (agent, law) in enumerate(zip(self._topology.agents, self._laws, strict=True)):
            delays = self._topology.delays[i, self._owner]
            is_beyond = np.isinf(delays) if radius is None else delays > radius
            for k in np.flatnonzero(is_beyond & np.vstack([law.D, law.Ki, law.B]).any(axis=0)):
                owner = problem.nodes[problem.output_owner[k]].name
                cause = f"no path of edges leads from {owner} to {agent.name}. Add one"
                if np.isfinite(delays[k]):
                    cause = (
                        f"that takes {delays[k]:.0f} steps to reach {agent.name}, and the radius "
                        f"is {radius}. Raise the radius"
                    )
                raise ProblemError(
                    "controller",
                    f"{_name_entry(problem, agent, law, int(k))} reads "
                    f"{problem.describe('output', k)}, but {cause}, or set that entry to 0.",
                )

    def _choose_keepers(self) -> Indices:
        """A sum is kept once, where it is measured, so a missed packet leaves it right.

        A sole user with limits keeps it instead, since only it knows when to stop summing.
        """
        first_user = self._uses_sum.argmax(axis=0)
        is_moved = (self._uses_sum.sum(axis=0) == 1) & self._is_limited[first_user]
        return np.where(is_moved, first_user, self._owner)

    def _route(self) -> dict[Edge, Indices]:
        """The signals on each edge that has any."""
        topology, p = self._topology, self._problem.outputs
        origins = np.concatenate([self._owner, self._keeper]).tolist()
        trees = {origin: _last_edges(topology, origin) for origin in set(origins)}
        carried: dict[Edge, set[int]] = {edge: set() for edge in topology.edges}
        for i, law in enumerate(self._laws):
            measured = np.flatnonzero(np.vstack([law.D, law.B]).any(axis=0))
            for signal in join([measured, self.kept[i], p + np.flatnonzero(self._uses_sum[i])]):
                origin, reader = origins[signal], i
                while reader != origin:
                    edge = trees[origin][reader]
                    carried[edge].add(int(signal))
                    reader = edge.source
        return {edge: np.array(sorted(own), np.intp) for edge, own in carried.items() if own}

    def _labels(self, signals: Indices) -> tuple[str, ...]:
        p, letter = self._problem.outputs, "x" if self._problem.C is None else "y"
        return tuple(f"{letter if k < p else 's'}[{k % p + 1}]" for k in signals.tolist())


def _last_edges(topology: Topology, origin: int) -> dict[int, Edge]:
    """For each agent, the edge by which it first hears from the origin."""
    delays = topology.delays[:, origin]
    return {
        edge.target: edge
        for edge in reversed(topology.edges)
        if delays[edge.source] + edge.delay == delays[edge.target]
    }


def _name_entry(problem: Problem, agent: Agent, law: Law, column: int) -> str:
    assert problem.controller is not None
    for key, gain in (("K", problem.controller.K), ("Ki", problem.controller.Ki)):
        if gain is not None and gain[agent.inputs, column].any():
            row = int(agent.inputs[np.flatnonzero(gain[agent.inputs, column])[0]])
            return (
                f"Row {row + 1}, column {column + 1} of the controller's {key}, for "
                f"{problem.describe('input', row)},"
            )
    key = "D" if law.D[:, column].any() else "B"
    return f"Column {column + 1} of {key} in the controller of {agent.name}"


def _has_limits(problem: Problem, agent: Agent) -> bool:
    limits = problem.limits if problem.du_max is None else (*problem.limits, problem.du_max)
    return bool(np.isfinite(np.array(limits)[:, agent.inputs]).any())


def _law(problem: Problem, agent: Agent) -> Law:
    controller = problem.controller
    assert controller is not None
    systems = [system for system in controller.systems if system.node in agent.nodes]
    size, shape = sum(len(one.A) for one in systems), (len(agent.inputs), problem.outputs)
    D, Ki = (
        np.zeros(shape) if gain is None else gain[agent.inputs].astype(float)
        for gain in (controller.K, controller.Ki)
    )
    A, B, C = np.zeros((size, size)), np.zeros((size, shape[1])), np.zeros((shape[0], size))
    for system, own in zip(systems, _slices([len(one.A) for one in systems]), strict=True):
        rows = problem.input_owner[agent.inputs] == system.node
        A[own, own], B[own], C[rows, own] = system.A, system.B, system.C
        D[rows] += system.D
    law = Law(A, B, C, D, Ki, _state_units(A, B * problem.units.y))
    return _with_integrators_last(law) if size and _has_limits(problem, agent) else law


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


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
    left, values, right = np.linalg.svd(A - np.eye(len(A)))
    moving = int(np.sum(values > NEAR_ONE))
    basis = np.hstack([left[:, :moving], right[moving:].T])
    if moving == len(A) or np.linalg.cond(basis) > 1e6:
        return law
    A = np.linalg.solve(basis, A @ basis)
    A[moving:], A[:, moving:] = np.eye(len(A))[moving:], np.eye(len(A))[:, moving:]
    B = np.linalg.solve(basis, law.B / law.units[:, None])
    return Law(A, B, law.C * law.units @ basis, law.D, law.Ki, np.ones(len(A)), len(A) - moving)
