"""Theorem 1's controller as a filter of innovations, which is the form that generalizes.

A node's *innovation* is what its measurement holds beyond all that it has heard of. In the paper's
class that is its noise. At each age, an innovation has a *response*: what it adds to the ζ of the
set that has heard of it by then, and to that set's inputs. `InnovationResponses` holds these
impulse responses.

    X(0) = L,    U(a) = K X(a) + Δ(a),    X(a + 1) = A X(a) + B U(a) + Λ(a)

Each keeps only the rows of its set. The nodes outside them meet the rest as noise of their own.
Δ and Λ are zero unless the filter is refined. All is in natural units.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...model.topology import Agent, Topology
from ...numerics.arrays import (
    Floats,
    Indices,
    Selector,
    aligned,
    among,
    as_slice,
    block,
    block_index,
    by_key,
    earlier,
    join,
    shifted,
    spelled_out,
)
from ...plan.filter import Bank
from ...theory.gains import Gain
from ...theory.information_structure import InformationStructure

Key = tuple[int, int]
"""A set's index, and how often the responses have been through that set before."""
Corrections = Mapping[Key, Floats]
"""Each pass's Δ, with its Λ below it if it has one."""


class Pass(NamedTuple):
    """The responses of some taps go through one set. The taps count within their bank."""

    key: Key
    gain: Gain
    bank: int
    taps: Selector
    places: tuple[Any, Any, Any]
    """Of X, U and the next X among the responses."""


class InnovationResponses:
    """The responses under some gains, which come in the order of `Gains`.

    `L` is None where the states are measured. `extra` is the number of taps beyond those that the
    delays need. If the gains are a list, the responses can be corrected afterwards.
    """

    def __init__(
        self,
        structure: InformationStructure,
        gains: Iterable[Gain],
        L: Floats | None,
        extra: int = 0,
    ) -> None:
        topology = structure.topology
        graph = structure.graph
        self._problem, self._graph, self._agents = structure.problem, graph, topology.agents
        self._extra = extra
        self._agent_of_output = topology.agent_of_node[structure.problem.output_owner]
        self._keeps_passes = isinstance(gains, list)
        self.passes: list[Pass] = []
        self._loops: dict[int, Gain] = {}
        origins = by_key((path[-1], j) for j, path in enumerate(graph.paths))
        self.layouts = {s: self._lay_out(s, origins[s], topology) for s in sorted(origins)}
        # What each tap adds to x, above what it adds to u.
        self._responses = {
            s: np.zeros(
                (self._problem.horizon or 1, len(bank.states) + len(bank.inputs), len(bank.age))
            )
            for s, bank in self.layouts.items()
        }
        self._bank_of = {s: path[-1] for path in graph.paths for s in path}
        # Of each set's states and inputs, in the responses of its bank.
        self._rows = {}
        for r, s in self._bank_of.items():
            own = graph.sets[r]
            loop = graph.sets[s]
            self._rows[r] = among(loop.x, own.x), shifted(among(loop.u, own.u), len(loop.states))
        self._fresh = defaultdict[int, list[Selector]](list)
        self._arriving = defaultdict[int, list[Selector]](list)
        for s in self.layouts:
            self._start(s, L)
        for gain in gains:
            self._take(gain)

    def _start(self, s: int, L: Floats | None) -> None:
        """X(0) = L, for each origin of the bank."""
        bank = self.layouts[s]
        for j, first in zip(bank.origins.tolist(), bank.first_tap.tolist(), strict=True):
            agent = self._agents[j]
            taps = slice(first, first + len(agent.measured))
            rows = among(self._graph.sets[s].x, as_slice(agent.states))
            own = np.eye(len(agent.states)) if L is None else block(L, agent.states, agent.measured)
            self._responses[s][:, rows, taps] = own
            self._fresh[self._graph.paths[j][0]].append(taps)

    def _lay_out(self, s: int, origins: list[int], topology: Topology) -> Bank:
        members = np.unique(topology.agent_of_node[self._graph.sets[s].nodes])
        delays = topology.delays[np.ix_(members, np.array(origins))].astype(np.intp)
        # An innovation that enters a self-loop directly is a tap for one step too, since its agent
        # learns it only after advancing that ζ.
        lengths = [max(len(self._graph.paths[j]) - 1, 1) + self._extra for j in origins]
        return empty_bank(self._agents, members, origins, delays, lengths)

    def _take(self, gain: Gain) -> None:
        s = gain.set
        fresh = self._fresh.pop(s.index, [])
        arriving = self._arriving.pop(s.index, [])
        if not s.is_self_loop:
            self._arriving[s.next].append(self._pass(gain, 0, _joined(fresh + arriving)))
            return
        self._loops[s.index] = gain
        taps = _joined([self._pass(gain, 0, _joined(fresh)), *arriving] if fresh else arriving)
        for repeat in range(1, self._extra + 1):
            taps = self._pass(gain, repeat, taps)

    def _pass(self, gain: Gain, repeat: int, taps: Selector) -> Selector:
        """Returns the same taps, a step older."""
        s = gain.set
        loop = self._bank_of[s.index]
        bank = self.layouts[loop]
        (x, u) = self._rows[s.index]
        next_x = self._rows[s.next][0]
        stride = taps.stop - taps.start if isinstance(taps, slice) else bank.stride[taps]
        older = shifted(taps, stride)
        places = block_index(x, taps), block_index(u, taps), block_index(next_x, older)
        one = Pass((s.index, repeat), gain, loop, taps, places)
        self._run(one, None)
        if self._keeps_passes:
            self.passes.append(one)
        return older

    def _run(self, one: Pass, correction: Floats | None) -> None:
        """Entry t of a response is what the innovation of that age adds at step t."""
        responses = self._responses[one.bank]
        stage = one.gain.scaled_stage
        of_X, of_U, of_next = one.places
        X = responses[of_X]
        U = one.gain.scaled_K @ X
        if correction is not None:
            U += correction[: U.shape[1]]
        following = stage.A @ X + stage.B @ U
        if correction is not None and len(correction) > U.shape[1]:
            following += correction[U.shape[1] :]
        responses[of_U] = U
        responses[of_next] = earlier(following)

    def correct(self, corrections: Corrections) -> None:
        for one in self.passes:
            self._run(one, corrections[one.key])

    def banks(self) -> tuple[Bank, ...]:
        """They may share memory with the responses, so they hold until those are corrected."""
        return tuple(map(self._bank, self.layouts))

    def _bank(self, s: int) -> Bank:
        bank, gain, taps = self.layouts[s], self._loops[s], self._responses[s]
        n, stage, K = len(bank.states), gain.scaled_stage, gain.scaled_K
        update = np.concatenate([earlier(stage.A + stage.B @ K), taps[:, :n, bank.joining]], axis=2)
        sensors = np.eye(n)[None]
        if (C := self._problem.scaled.C) is not None:
            sensors = block(C, bank.outputs, bank.states)
            taps = np.concatenate(
                [sensors @ taps[:, :n] * self._explains(bank), taps[:, n:]], axis=1
            )
            taps[:, bank.outputs.searchsorted(bank.innovations), bank.age == 0] = 1
        readout = np.concatenate(aligned(sensors, K), axis=1)
        return replace(bank, taps=taps, readout=readout, update=update)

    def _explains(self, bank: Bank) -> np.ndarray:
        """Which measurements each tap is taken off: those whose agent knew of it before."""
        member = bank.members.searchsorted(self._agent_of_output[bank.outputs])
        is_own = bank.members[member][:, None] == bank.origins[bank.origin]
        return (bank.delays[member][:, bank.origin] <= bank.age) & ~(is_own & (bank.age == 0))

    def gradient(self, on_taps: list[Floats], on_joining: list[Floats]) -> dict[Key, Floats]:
        """That on each pass's Δ above its Λ, from those on each bank's taps and joining responses.

        This is `correct` and `banks` in reverse, for an infinite horizon.
        """
        adjoints = {}
        C = self._problem.scaled.C
        for (s, bank), taps, joining in zip(self.layouts.items(), on_taps, on_joining, strict=True):
            on_x, on_u = np.vsplit(taps, [len(bank.outputs)])
            if C is not None:
                on_x = block(C[0], bank.outputs, bank.states).T @ (on_x * self._explains(bank))
            adjoints[s] = np.vstack([on_x, on_u])
            adjoints[s][: len(bank.states), bank.joining] = joining
        gradients = {}
        for one in reversed(self.passes):
            adjoint = adjoints[one.bank]
            stage = one.gain.scaled_stage
            of_X, of_U, of_next = one.places
            on_next = adjoint[of_next]
            on_u = adjoint[of_U] + stage.B[0].T @ on_next
            gradients[one.key] = np.concatenate([on_u, on_next])
            adjoint[of_X] += stage.A[0].T @ on_next + one.gain.scaled_K[0].T @ on_u
        return gradients


def empty_bank(
    agents: Sequence[Agent],
    members: Indices,
    origins: list[int],
    delays: Indices,
    lengths: list[int],
) -> Bank:
    """With no coefficients yet."""
    measured = [agents[j].measured for j in origins]
    inputs = np.sort(join(agents[i].inputs for i in members))
    no_columns = np.zeros((1, len(inputs), 0))
    return Bank(
        members=members,
        origins=np.array(origins),
        delays=delays,
        sizes=np.array(list(map(len, measured))),
        lengths=np.array(lengths),
        innovations=join(measured),
        states=np.sort(join(agents[i].states for i in members)),
        outputs=np.sort(join(agents[i].measured for i in members)),
        inputs=inputs,
        taps=no_columns,
        readout=no_columns,
        update=np.zeros((1, 0, 0)),
    )


def _joined(taps: list[Selector]) -> Selector:
    """Only the taps of a single origin stay a slice."""
    return taps[0] if len(taps) == 1 else join(map(spelled_out, taps))
