"""The loop with gains that tuning may change, on the model and with the weight of Qi."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...analysis.closed_loop import ClosedLoop, through_sensors
from ...analysis.interconnection import FreeGain, Interconnection, MissChances
from ...network.network import Policy
from ...numerics.arrays import Floats, Indices, join, largest
from ...numerics.modes import hidden_modes
from ...plan.records import NodePlan, Plan


class TunableLoop(Interconnection):
    """For each node, `inputs` has the gain from [incoming packets; memory] to u.

    For a user's controller, `laws` has that from the same to [u; next memory].
    """

    def __init__(self, plan: Plan, misses: MissChances, on_late: Policy) -> None:
        super().__init__(plan, misses, on_late, is_cut=True)
        self.model = plan.problem.as_dense().scaled
        self.inputs = [self._open_input(node) for node in plan.nodes]
        self.laws = [self._open_memory(node) for node in plan.nodes if plan.plant.has_given_gains]
        self._outputs += [self._weighted_sums(node) for node in plan.nodes]

    def close(
        self, gains: Sequence[FreeGain], values: Sequence[Floats]
    ) -> tuple[ClosedLoop, Floats]:
        """The loop, and each variable from [z; d]. Modes that nothing can change are left out."""
        controller, signals = self.solve(gains=list(zip(gains, values, strict=True)))
        variables = np.vstack([np.eye(signals.shape[1]), signals])[self._order.column]
        loop = _without(controller.close(self.model), self._conserved)
        return _without(loop, self.drifting), through_sensors(variables, self.model)

    def ports(self, loop: ClosedLoop, signals: Indices) -> Indices:
        """The loop's columns for the entries of e that add to these signals."""
        return loop.d_columns.stop + self._order.row[signals]

    @cached_property
    def drifting(self) -> Floats:
        """The modes on the unit circle that neither the cost nor a link at risk sees.

        To leave them out is exact as long as no gain reads them.
        """
        loop = _without(self._untuned, self._conserved)
        if not (self.plan.plant.has_given_gains or self.plan.plant.drifts):
            return np.zeros((loop.size, 0))
        watched = np.vstack([loop.errors, loop.Cv])
        return hidden_modes(loop.A, watched / (100 * largest(watched) or 1.0))[0]

    @cached_property
    def _conserved(self) -> Floats:
        """The modes on the unit circle that stay at zero, as the difference of equal sums does."""
        loop = self._untuned
        if not self.plan.plant.has_given_gains:
            return np.zeros((loop.size, 0))
        u = self.ports(loop, join(gain.places[0][0] for gain in self.inputs))
        moving = np.hstack([loop.noise, loop.B, loop.following[:, u]])
        moving = moving / np.abs(moving).max(axis=0, initial=1e-300)
        return hidden_modes(loop.A.T, moving.T / 100)[0]

    @cached_property
    def _untuned(self) -> ClosedLoop:
        return self.solve(gains=[])[0].close(self.model)

    def _open_input(self, node: NodePlan) -> FreeGain:
        """What is added to the input also reaches the registers that take the input in."""
        actuator = node.outgoing[0]
        intake = node.program.intake
        added = self.due[actuator]
        u_units = self._packet_units[actuator]
        if intake is not None:
            added = self._new(actuator.width)
            units = self._memory_units[node.index][intake.entries]
            self._add(self.due[actuator], added)
            registers = self._next_memories[node.index][intake.entries]
            self._add(registers, added, intake.matrix * u_units / units[:, None])
        given = join([*(self._read[link] for link in node.incoming), self._memories[node.index]])
        return FreeGain(((added, given),), u_units, self._given_units(node))

    def _open_memory(self, node: NodePlan) -> FreeGain:
        to_u = self.inputs[node.index]
        next_memory = self._next_memories[node.index]
        added = self._new(len(next_memory))
        self._add(next_memory, added)
        ((u, given),) = to_u.places
        units = np.r_[to_u.row_units, self._memory_units[node.index]]
        return FreeGain(((join([u, added]), given),), units, to_u.column_units)

    def _weighted_sums(self, node: NodePlan) -> Indices:
        """Outputs whose squares are what Qi charges for the node's sums."""
        plant = self.plan.plant
        sensor = node.incoming[0]
        Qi = plant.problem.Qi
        weights = np.zeros(0) if Qi is None else Qi[plant.agents[node.index].measured]
        weighed = np.flatnonzero(weights)
        if plant.has_given_gains:
            # A user's controller may keep its sums in any form, so these are states of their own.
            sums, next_sums = self._state(len(weighed))
            self._add(next_sums, sums)
            self._add(next_sums, self._read[sensor][weighed])
            units = self._packet_units[sensor][weighed]
        else:
            last = slice(len(node.program.keeps) - len(weighed), None)
            sums = self._memories[node.index][last]
            units = self._memory_units[node.index][last]
        errors = self._new(len(weighed))
        self._add(errors, sums, np.diag(np.sqrt(weights[weighed]) * units))
        return errors


def _without(loop: ClosedLoop, modes: Floats) -> ClosedLoop:
    """Nothing reads these orthonormal directions of z any more."""
    if not modes.size:
        return loop
    padded = np.pad(modes, ((0, loop.outputs.shape[1] - loop.size), (0, 0)))
    outputs, following, v = (
        rows - rows @ padded @ padded.T for rows in (loop.outputs, loop.following, loop.v)
    )
    return replace(loop, outputs=outputs, following=following, v=v)
