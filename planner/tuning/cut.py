"""The loop under misses, cut open where tuning may add something, and closed again in NumPy.

The variables are the state z, the links' surprises d (see `pricing.misses.moments`) and the
*signals*, which are computed from the variables within a step. A `Gain` adds to some signals.
All is in natural units, on the model, and with the weight of Qi.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.modes import hidden_modes
from ..model.problem import Problem
from ..model.topology import Agent
from ..network.network import Policy
from ..plan import Link, NodePlan, Plan
from ..pricing.misses.moments import Misses
from ..pricing.misses.reduction import signal_units
from ..realization.switches import Switches
from ..realization.wiring import Wiring, by_link
from ..support.arrays import Floats, Indices, join, largest, root


@dataclass(frozen=True, eq=False)
class Gain:
    """A matrix K. At each of its `places`, it adds K times some variables to some signals."""

    places: tuple[tuple[Indices, Indices], ...]
    """The signals and the variables."""
    row_units: Floats
    column_units: Floats

    def zero(self) -> Floats:
        return np.zeros((len(self.row_units), len(self.column_units)))

    def part(self, rows: Indices, columns: Indices) -> "Gain":
        places = tuple((signals[rows], variables[columns]) for signals, variables in self.places)
        return Gain(places, self.row_units[rows], self.column_units[columns])

    def in_user_units(self, K: Floats) -> Floats:
        return self.row_units[:, None] * K / self.column_units

    def in_natural_units(self, K: Floats) -> Floats:
        return K * self.column_units / self.row_units[:, None]


@dataclass(frozen=True, eq=False)
class Closed:
    """Each map is from [z; d], but `of_signals`, which is from what is added to the signals."""

    outputs: Floats
    of_signals: Floats
    variables: Floats


def sum_weights(problem: Problem, agent: Agent) -> Floats:
    """Those of the sums that end the agent's memory."""
    weights = np.zeros(0) if problem.Qi is None else problem.Qi[agent.measured]
    return weights[weights != 0]


class CutLoop:
    """Its outputs are the errors, whose squares are the cost, above z⁺ above each link's v.

    For each node, `inputs` has the gain from [incoming; memory] to u, and `stand_ins` that from
    [measurement; memory] to the packets' stand-ins, which acts only under `estimate`. For a user's
    controller, `laws` has that from [incoming; memory] to [u; next memory].
    """

    def __init__(self, plan: Plan, misses: Misses, on_late: Policy) -> None:
        self._plan, self._misses, self._on_late = plan, misses, on_late
        self._problem = problem = plan.plant.problem.as_dense().scaled
        self._packet_units, self._memory_units = signal_units(plan)
        self._count = 0
        self._terms: list[tuple[Indices, Indices, Floats]] = []
        self._states: list[tuple[Indices, Indices]] = []
        self._surprises: list[tuple[Indices, Indices, float]] = []
        self.stand_ins: list[Gain] = []
        self.inputs: list[Gain] = []
        self.laws: list[Gain] = []
        self._is_given = bool(plan.plant.integrators)

        links = plan.plant.links
        x, next_x = self._state(problem.states)
        sensor_noise, _ = self._state(0 if problem.C is None else problem.outputs)
        self.due = {link: self._new(link.width) for link in links}
        self._read = {link: self._new(link.width) for link in links}
        memories, next_memories = self._wire(join([x, sensor_noise]))
        u = np.zeros(problem.inputs, np.intp)
        for node, agent, memory in zip(plan.nodes, plan.plant.agents, memories, strict=True):
            self._connect(node, memory, next_memories[node.index])
            u[agent.inputs] = self._read[node.outgoing[0]]
            if self._is_given:
                self._open_memory(node, next_memories[node.index])
        self._add(next_x, join([x, u]), np.hstack([problem.A[0], problem.B[0]]))
        self._assemble(self._errors(join([x, u]), memories))

    def close(self, gains: Sequence[Gain], values: Sequence[Floats]) -> Closed:
        given, links = self.size + self.surprises, self._links.copy()
        for gain, K in zip(gains, values, strict=True):
            for signals, variables in gain.places:
                links[np.ix_(self.signal(signals), self.place[variables])] += K
        spread = np.linalg.inv(np.eye(len(links)) - links[:, given:])
        variables = np.vstack([np.eye(given), spread @ links[:, :given]])
        outputs = self._outputs[:, :given] + self._outputs[:, given:] @ variables[given:]
        for modes in (self._conserved, self.drifting):
            if modes.size:
                outputs -= outputs @ modes @ modes.T
        return Closed(outputs, self._outputs[:, given:] @ spread, variables)

    def fix(self, gain: Gain, K: Floats) -> None:
        """Makes the gain a part of the loop."""
        for signals, variables in gain.places:
            self._links[np.ix_(self.signal(signals), self.place[variables])] += K
        self._leave_out_modes()

    def signal(self, variables: Indices) -> Indices:
        return self.place[variables] - self.size - self.surprises

    def _new(self, count: int) -> Indices:
        self._count += count
        return np.arange(self._count - count, self._count)

    def _state(self, count: int) -> tuple[Indices, Indices]:
        """Entries of z, and the outputs that are their next values."""
        self._states.append((self._new(count), self._new(count)))
        return self._states[-1]

    def _add(self, targets: Indices, sources: Indices, matrix: Floats | float = 1.0) -> None:
        block = matrix if isinstance(matrix, np.ndarray) else matrix * np.eye(len(targets))
        self._terms.append((targets, sources, block))

    def _wire(self, plant_states: Indices) -> tuple[list[Indices], list[Indices]]:
        """One step of the wiring gives what is due. Returns the memories, and their next values."""
        links, problem = self._plan.plant.links, self._problem
        under_way = [np.tile(self._packet_units[link], link.delay) for link in links]
        register_units = np.concatenate([*self._memory_units, *under_way])[:, None]
        entry_units = np.concatenate([self._packet_units[link] for link in links])[:, None]
        registers, next_registers = self._state(len(register_units))
        sources = join([plant_states, registers, *self._read.values()])
        ends = np.cumsum([problem.states, len(plant_states) - problem.states, len(registers)])
        x, sensor_noise, before, reads = np.split(np.eye(len(sources)), ends)
        due = np.zeros_like(reads)

        def read(step: int, entries: Indices, packets: Floats, stand_in: Floats) -> Floats:
            due[entries] = packets / entry_units[entries]
            return reads[entries] * entry_units[entries]

        wiring = Wiring(self._plan, len(sources), Switches(links, read))
        wiring.registers[:] = before * register_units
        y = x if problem.C is None else problem.measure(0, x) + sensor_noise
        wiring.step(0, y * self._plan.plant.problem.units.y[:, None])
        self._add(join(self.due.values()), sources, due)
        self._add(next_registers, sources, wiring.registers / register_units)
        ends = np.cumsum([len(units) for units in self._memory_units])
        return np.split(registers, ends)[:-1], np.split(next_registers, ends)[:-1]

    def _open_memory(self, node: NodePlan, next_memory: Indices) -> None:
        to_u, added = self.inputs[node.index], self._new(len(next_memory))
        self._add(next_memory, added)
        ((u, given),) = to_u.places
        units = np.r_[to_u.row_units, self._memory_units[node.index]]
        self.laws.append(Gain(((join([u, added]), given),), units, to_u.column_units))

    def _connect(self, node: NodePlan, memory: Indices, next_memory: Indices) -> None:
        sensor, actuator, edges = node.incoming[0], node.outgoing[0], node.incoming[1:]
        units = [*(self._packet_units[k] for k in node.incoming), self._memory_units[node.index]]
        given = join([*(self._read[link] for link in node.incoming), memory])
        u_units, given_units = self._packet_units[actuator], np.concatenate(units)
        self.inputs.append(
            Gain(((self._to_input(node, next_memory), given),), u_units, given_units)
        )

        guesses = self._new(sum(link.width for link in edges))
        places = [(guesses, join([self.due[sensor], memory]))]
        self._switch_plainly(actuator)
        if self._on_late != "estimate":
            for link in node.incoming:
                self._switch_plainly(link)
        elif self._misses.get(sensor):
            places.append(self._switch_with_sensor(node, memory, guesses, given_units))
        else:
            self._switch_plainly(sensor)
            for link, guess in by_link(edges, guesses).items():
                self._switch(link, self.due[link], guess, self._read[link])
        guess_units = given_units[sensor.width :][: len(guesses)]
        self.stand_ins.append(Gain(tuple(places), guess_units, np.r_[units[0], units[-1]]))

    def _to_input(self, node: NodePlan, next_memory: Indices) -> Indices:
        """The signals that add to the node's input, and to the registers that take that in."""
        actuator, intake = node.outgoing[0], node.program.intake
        if intake is None:
            return self.due[actuator]
        added, units = self._new(actuator.width), self._memory_units[node.index][intake.entries]
        self._add(self.due[actuator], added)
        matrix = intake.matrix * self._packet_units[actuator] / units[:, None]
        self._add(next_memory[intake.entries], added, matrix)
        return added

    def _switch_plainly(self, link: Link) -> None:
        stand_in = None
        if self._on_late == "hold" and self._misses.get(link):
            stand_in, held_next = self._state(link.width)
            self._add(held_next, self._read[link])
        self._switch(link, self.due[link], stand_in, self._read[link])

    def _switch_with_sensor(
        self, node: NodePlan, memory: Indices, guesses: Indices, units: Floats
    ) -> tuple[Indices, Indices]:
        """The node's packets are found with and without its measurement, and the sensor chooses.

        So each switch acts once, and the surprises stay uncorrelated. Returns where the stand-ins
        act without the measurement.
        """
        assert node.stand_ins is not None
        sensor, edges = node.incoming[0], node.incoming[1:]
        predicts = node.stand_ins.measurement * units[sensor.width :] / units[: sensor.width, None]
        early_y, late_y = self._new(sensor.width), self._new(sensor.width)
        blind_guesses, sighted, blind = (self._new(len(guesses)) for _ in range(3))
        self._add(early_y, memory, predicts[:, len(guesses) :])
        self._add(late_y, join([blind, memory]), predicts)
        for link, own in by_link(edges, np.arange(len(guesses))).items():
            stand_in = join([guesses[own], blind_guesses[own]])
            self._switch(
                link, np.tile(self.due[link], 2), stand_in, join([sighted[own], blind[own]])
            )
        read = join(self._read[link] for link in node.incoming)
        self._switch(sensor, join([self.due[sensor], sighted]), join([late_y, blind]), read)
        return blind_guesses, join([early_y, memory])

    def _switch(self, link: Link, due: Indices, stand_in: Indices | None, read: Indices) -> None:
        chance = float(self._misses.get(link, 0.0))
        self._add(read, due, 1 - chance)
        if stand_in is not None:
            self._add(read, stand_in, chance)
        if 0 < chance < 1 and len(due):
            d, v = self._new(len(due)), self._new(len(due))
            self._surprises.append((d, v, chance * (1 - chance)))
            self._add(read, d)
            self._add(v, due)
            if stand_in is not None:
                self._add(v, stand_in, -1.0)

    def _errors(self, xu: Indices, memories: list[Indices]) -> Indices:
        """Those of x and u, then those of the sums."""
        plant, weights = self._plan.plant, root(self._problem.weights[0])
        errors = [self._new(len(weights))]
        self._add(errors[0], xu, weights)
        self.charged = slice(len(weights))
        for node, agent, memory in zip(self._plan.nodes, plant.agents, memories, strict=True):
            roots = np.sqrt(sum_weights(plant.problem, agent))
            if self._is_given:
                sums, units = self._own_sums(node, agent)
            else:
                last = slice(len(memory) - len(roots), None)
                sums, units = memory[last], self._memory_units[node.index][last]
            errors.append(self._new(len(roots)))
            self._add(errors[-1], sums, np.diag(roots * units))
        return join(errors)

    def _own_sums(self, node: NodePlan, agent: Agent) -> tuple[Indices, Floats]:
        """New states and their units, since a user's controller may keep its sums in any form."""
        Qi, sensor = self._problem.Qi, node.incoming[0]
        weighed = np.flatnonzero([] if Qi is None else Qi[agent.measured])
        sums, next_sums = self._state(len(weighed))
        self._add(next_sums, sums)
        self._add(next_sums, self._read[sensor][weighed])
        return sums, self._packet_units[sensor][weighed]

    def _assemble(self, errors: Indices) -> None:
        z, next_z = (join(part) for part in zip(*self._states, strict=True))
        d = join(entries for entries, _, _ in self._surprises)
        v = join(entries for _, entries, _ in self._surprises)
        outputs = join([errors, next_z, v])
        signals = np.setdiff1d(np.arange(self._count), join([z, d, outputs]))
        self.errors, self.size, self.surprises = len(errors), len(z), len(d)
        self.widths = [len(entries) for entries, _, _ in self._surprises]
        self.variances = [variance for _, _, variance in self._surprises]

        variables, computed = join([z, d, signals]), join([signals, outputs])
        self.place, row = np.zeros((2, self._count), np.intp)
        self.place[variables], row[computed] = np.arange(len(variables)), np.arange(len(computed))
        matrix = np.zeros((len(computed), len(variables)))
        for targets, sources, block in self._terms:
            i, j = np.nonzero(block)
            np.add.at(matrix, (row[targets[i]], self.place[sources[j]]), block[i, j])
        self._links, self._outputs = np.split(matrix, [len(signals)])

        problem, n = self._problem, self._problem.states
        self.noise = np.zeros((self.size, self.size))
        self.noise[:n, :n] = problem.W[0]
        if problem.V is not None:
            self.noise[n : n + problem.outputs, n : n + problem.outputs] = problem.V[0]
        self._leave_out_modes()

    def _leave_out_modes(self) -> None:
        self._conserved = self.drifting = np.zeros((self.size + self.surprises, 0))
        if self._is_given:
            self._conserved = np.pad(self._unmoved_modes(), ((0, self.surprises), (0, 0)))
        if self._is_given or self._plan.plant.drifts:
            self.drifting = np.pad(self._harmless_drifts(), ((0, self.surprises), (0, 0)))

    def _unmoved_modes(self) -> Floats:
        """Those on the unit circle that stay at zero, as the difference of two equal sums does."""
        closed, following = self.close([], []), slice(self.errors, self.errors + self.size)
        A, of_surprises = np.hsplit(closed.outputs[following], [self.size])
        u = self.signal(join(gain.places[0][0] for gain in self.inputs))
        moving = np.hstack([root(self.noise).T, of_surprises, closed.of_signals[following, u]])
        return hidden_modes(A.T, (moving / np.abs(moving).max(axis=0, initial=1e-300)).T / 100)[0]

    def _harmless_drifts(self) -> Floats:
        """The modes on the unit circle that neither the cost nor a link at risk sees.

        `close` leaves them out, which is exact as long as no gain reads them.
        """
        of_z = self.close([], []).outputs[:, : self.size]
        errors, A, v = np.split(of_z, [self.errors, self.errors + self.size])
        watched = np.vstack([errors, v])
        return hidden_modes(A, watched / (100 * largest(watched) or 1.0))[0]
