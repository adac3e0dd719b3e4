"""A plan's nodes and links as one linear controller, with a switch on each link.

It is a graph of signals. The *variables* are y, the controller's state c, the multiplicative noise
d (see `closed_loop`), and the *signals*, which are computed from the variables within a step.
Everything is in the natural units of the plan.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..network.network import Policy
from ..nodes.signal_units import register_units, signal_units
from ..nodes.switches import Switches
from ..nodes.wiring import Wiring, by_link
from ..numerics.arrays import Allocator, Floats, Indices, in_parts, join
from ..plan.records import Link, NodePlan, Plan, total_width
from .closed_loop import ClosedLoop, LinearController

MissChances = Mapping[Link, float]
_Term = tuple[Indices, Indices, Floats]
"""Targets and sources, and the matrix by which the sources add to the targets."""


def closed_loop(
    plan: Plan, misses: MissChances | None = None, on_late: Policy = "zero"
) -> ClosedLoop:
    """The plan's controller around the plant that its runs simulate."""
    controller = Interconnection(plan, misses or {}, on_late).controller()
    return controller.close(simulated_plant(plan.problem))


def simulated_plant(problem: Problem) -> Problem:
    """Dense, in the problem's natural units, and with its `plant` in place of its model."""
    scaled = problem.as_dense().scaled
    return scaled.with_model(scaled.truth) if scaled.truth else scaled


def _chance_of(misses: MissChances) -> Callable[[Link], float]:
    """By the link's ends, since a reduced plan has narrower links."""
    by_ends = {(link.source, link.target): chance for link, chance in misses.items()}
    return lambda link: by_ends.get((link.source, link.target), 0.0)


@dataclass(frozen=True, eq=False)
class FreeGain:
    """A matrix K. At each of its `places`, it adds K times some variables to some signals."""

    places: tuple[tuple[Indices, Indices], ...]
    """The signals and the variables."""
    row_units: Floats
    column_units: Floats

    def zero(self) -> Floats:
        return np.zeros((len(self.row_units), len(self.column_units)))

    def part(self, rows: Indices, columns: Indices) -> "FreeGain":
        places = tuple((signals[rows], variables[columns]) for signals, variables in self.places)
        return FreeGain(places, self.row_units[rows], self.column_units[columns])

    def in_user_units(self, K: Floats) -> Floats:
        return self.row_units[:, None] * K / self.column_units

    def in_natural_units(self, K: Floats) -> Floats:
        return K * self.column_units / self.row_units[:, None]


class _Switch(NamedTuple):
    link: Link
    due: Indices
    substitute: Indices | None
    read: Indices


class _Order(NamedTuple):
    """Each entry's column among [y; c; d; signals], and its row among [signals; results]."""

    column: Indices
    row: Indices
    given: int
    """The number of columns before the signals."""
    signals: int
    results: list[Indices]
    """The outputs, the next c, and v."""


class Interconnection:
    """The links are cut open only if some packet may be missed, or if it `is_cut` anyway.

    For each node, `substitutes` has the gain from [measurement; memory] to the substitutes of its
    packets. It acts only under `estimate`, and adds to what the plan has.
    """

    def __init__(
        self, plan: Plan, misses: MissChances, on_late: Policy, is_cut: bool = False
    ) -> None:
        self.plan = plan
        self._on_late = on_late
        self._chance = _chance_of(misses)
        self._packet_units, self._memory_units = signal_units(plan)
        self._entries = Allocator(0)
        self._new = self._entries.allocate
        self._terms: list[_Term] = []
        self._states: list[tuple[Indices, Indices]] = []
        self._switches: list[_Switch] = []
        self._noises: list[tuple[Link, Indices, Indices]] = []
        self._matrix = lru_cache(maxsize=1)(self._matrix_at)

        self._y = self._new(plan.problem.outputs)
        self._u = self._new(plan.problem.inputs)
        self._outputs = [self._u]
        self._register_units = register_units(plan)[:, None]
        ends = np.cumsum([len(units) for units in self._memory_units])
        self._memories, self._next_memories = (
            np.split(entries, ends)[:-1] for entries in self._state(len(self._register_units))
        )
        cut = plan.plant.links if is_cut or any(misses.values()) else ()
        self.due = {link: self._new(link.width) for link in cut}
        self._read = {link: self._new(link.width) for link in cut}
        self.substitutes = [self._connect(node) for node in plan.nodes if cut]

    def controller(self, step: int = 0, chances: MissChances | None = None) -> LinearController:
        """Other `chances` move the switches, such as 0 and 1 for one pattern of misses."""
        return self.solve(step, chances)[0]

    def solve(
        self,
        step: int = 0,
        chances: MissChances | None = None,
        gains: Sequence[tuple[FreeGain, Floats]] | None = None,
    ) -> tuple[LinearController, Floats]:
        """With the signals, from [y; c; d]. With `gains`, e has an entry for each signal."""
        order = self._order
        chance_of = self._chance if chances is None else _chance_of(chances)
        matrix = self._matrix(step if self.plan.problem.horizon else 0)
        links = matrix[: order.signals].copy()
        results = matrix[order.signals :]
        for link, due, substitute, read in self._switches:
            chance = chance_of(link)
            links[order.row[read], order.column[due]] += 1 - chance
            if substitute is not None:
                links[order.row[read], order.column[substitute]] += chance
        for gain, K in gains or ():
            for signals, variables in gain.places:
                links[np.ix_(order.row[signals], order.column[variables])] += K

        spread = np.linalg.inv(np.eye(len(links)) - links[:, order.given :])
        signals = spread @ links[:, : order.given]
        of_signals = results[:, order.given :]
        rows = results[:, : order.given] + of_signals @ signals
        if gains is not None:
            rows = np.hstack([rows, of_signals @ spread])
        risks = [chance_of(link) for link, _, _ in self._noises]
        outputs, following, v = in_parts(rows, list(map(len, order.results)))
        widths = tuple(len(d) for _, d, _ in self._noises)
        variances = tuple(risk * (1 - risk) for risk in risks)
        return LinearController(outputs, following, v, widths, variances), signals

    def _state(self, count: int) -> tuple[Indices, Indices]:
        """Entries of c, and their next values."""
        self._states.append((self._new(count), self._new(count)))
        return self._states[-1]

    def _add(self, targets: Indices, sources: Indices, matrix: Floats | float = 1.0) -> None:
        block = matrix if isinstance(matrix, np.ndarray) else matrix * np.eye(len(targets))
        self._terms.append((targets, sources, block))

    def _given_units(self, node: NodePlan) -> Floats:
        """Those of its incoming packets above its memory."""
        packets = (self._packet_units[link] for link in node.incoming)
        return np.concatenate([*packets, self._memory_units[node.index]])

    def _connect(self, node: NodePlan) -> FreeGain:
        """Puts a switch on the node's incoming links and its actuator's."""
        sensor, *edges = node.incoming
        guesses = self._new(total_width(edges))
        places = [(guesses, join([self.due[sensor], self._memories[node.index]]))]
        self._switch_plainly(node.outgoing[0])
        if self._on_late != "estimate":
            for link in node.incoming:
                self._switch_plainly(link)
        elif self._chance(sensor):
            places.append(self._switch_with_sensor(node, guesses))
        else:
            self._switch_plainly(sensor)
            for link, guess in by_link(edges, guesses).items():
                self._switch(link, self.due[link], guess, self._read[link])

        ends = [sensor.width, sensor.width + len(guesses)]
        y_units, packet_units, memory_units = np.split(self._given_units(node), ends)
        gain = FreeGain(tuple(places), packet_units, np.r_[y_units, memory_units])
        if node.stand_ins:
            for signals, variables in places:
                self._add(signals, variables, gain.in_natural_units(node.stand_ins.packets))
        return gain

    def _switch_plainly(self, link: Link) -> None:
        held = None
        # A link that is dead from the start has nothing to hold.
        if self._on_late == "hold" and 0 < self._chance(link) < 1:
            held, next_held = self._state(link.width)
            self._add(next_held, self._read[link])
        self._switch(link, self.due[link], held, self._read[link])

    def _switch_with_sensor(self, node: NodePlan, guesses: Indices) -> tuple[Indices, Indices]:
        """The node's packets are found with and without its measurement, and the sensor chooses.

        So each switch acts once, and the d of different links stay uncorrelated. Returns where the
        packets' substitutes act without the measurement.
        """
        assert node.stand_ins is not None, "a plan gets its substitutes before it estimates"
        sensor, *edges = node.incoming
        memory = self._memories[node.index]
        y_units, other_units = np.split(self._given_units(node), [sensor.width])
        predicts = node.stand_ins.measurement * other_units / y_units[:, None]
        early_y = self._new(sensor.width)
        late_y = self._new(sensor.width)
        blind_guesses, sighted, blind = (self._new(len(guesses)) for _ in range(3))
        self._add(early_y, memory, predicts[:, len(guesses) :])
        self._add(late_y, join([blind, memory]), predicts)
        for link, own in by_link(edges, np.arange(len(guesses))).items():
            substitute = join([guesses[own], blind_guesses[own]])
            read = join([sighted[own], blind[own]])
            self._switch(link, np.tile(self.due[link], 2), substitute, read)
        read = join(self._read[link] for link in node.incoming)
        self._switch(sensor, join([self.due[sensor], sighted]), join([late_y, blind]), read)
        return blind_guesses, join([early_y, memory])

    def _switch(self, link: Link, due: Indices, substitute: Indices | None, read: Indices) -> None:
        self._switches.append(_Switch(link, due, substitute, read))
        if 0 < self._chance(link) < 1 and len(due):
            d = self._new(len(due))
            v = self._new(len(due))
            self._noises.append((link, d, v))
            self._add(read, d)
            self._add(v, due)
            if substitute is not None:
                self._add(v, substitute, -1.0)

    @cached_property
    def _order(self) -> _Order:
        c, next_c = (join(part) for part in zip(*self._states, strict=True))
        given = join([self._y, c, *(d for _, d, _ in self._noises)])
        results = [join(self._outputs), next_c, join(v for _, _, v in self._noises)]
        is_signal = np.ones(self._entries.size, bool)
        is_signal[join([given, *results])] = False
        signals = np.flatnonzero(is_signal)
        variables = join([given, signals])
        computed = join([signals, *results])
        column, row = np.zeros((2, self._entries.size), np.intp)
        column[variables], row[computed] = np.arange(len(variables)), np.arange(len(computed))
        return _Order(column, row, len(given), len(signals), results)

    def _matrix_at(self, step: int) -> Floats:
        """From the variables to the signals and the results, with every switch open."""
        order = self._order
        height = order.signals + sum(map(len, order.results))
        matrix = np.zeros((height, order.given + order.signals))
        for targets, sources, block in [*self._terms, self._wired_step(step)]:
            i, j = np.nonzero(block)
            np.add.at(matrix, (order.row[targets[i]], order.column[sources[j]]), block[i, j])
        return matrix

    @cached_property
    def _wired_step(self) -> Callable[[int], _Term]:
        """What a step of the nodes' programs computes, from y, the registers and all reads."""
        units = self.plan.problem.units
        (registers, next_registers) = self._states[0]
        sources = join([self._y, registers, *self._read.values()])
        targets = join([self._u, next_registers, *self.due.values()])
        y, before, reads = np.split(np.eye(len(sources)), np.cumsum([len(self._y), len(registers)]))
        due = np.zeros_like(reads)
        of_packets = np.concatenate([[], *(self._packet_units[link] for link in self.due)])[:, None]

        def read(step: int, entries: Indices, packets: Floats, substitute: Floats) -> Floats:
            due[entries] = packets / of_packets[entries]
            return reads[entries] * of_packets[entries]

        wiring = Wiring(self.plan, len(sources), Switches(list(self.due), read))

        def term_at(step: int) -> _Term:
            wiring.registers[:] = before * self._register_units
            u = wiring.step(step, y * units.y[:, None]) / units.u[:, None]
            return targets, sources, np.vstack([u, wiring.registers / self._register_units, due])

        return term_at
