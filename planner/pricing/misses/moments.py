"""One step of the closed loop as plain matrices, when each link misses its packet at random.

Let v be a link's packet less its stand-in, and p the chance of a miss. The link delivers the
stand-in plus (1 - p) v + d. The *surprise* d has mean zero and the covariance p(1 - p) E[vv'], and
is uncorrelated with the state and with every other surprise. So the loop is a fixed linear system,
[xu; z⁺; v] = T [z; d], with white inputs.

The state z is x, the sensors' noise if any, the wiring's registers and, under `hold`, the packet
last read on each link at risk. All is in natural units.
"""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
import scipy

from ...plan import PLANT, Link, Plan
from ...realization.switches import Switches, link_of_entry
from ...realization.wiring import Wiring, by_link
from ...support.arrays import Floats, Indices, Selector, as_slice, at, symmetric
from .reduction import signal_units

Misses = Mapping[Link, float]

BAND = 32


def reads_a_switch_twice(misses: Misses) -> bool:
    """Whether, under `estimate`, a node may miss its measurement and a message in one step.

    Each stand-in then reads the other. The surprises are correlated, so `Loop` is not exact.
    """
    unsure = {link.target for link, miss in misses.items() if link.source == PLANT and 0 < miss < 1}
    return any(miss and link.is_edge and link.target in unsure for link, miss in misses.items())


class Map:
    """A matrix M that acts on second moments, and skips what a part of it does not read.

    `spans` has the entries of each link, in v or in d.
    """

    def __init__(self, matrix: Floats, spans: Collection[slice] = ()) -> None:
        self.matrix, self._spans = matrix, spans

    def within_links(self, P: Floats) -> Floats:
        """MPM' where a link's rows meet its own columns. The other entries are of no use."""
        if len(self.matrix) <= BAND:
            return self.of_moment(P)
        result = np.zeros((len(self.matrix), len(self.matrix)))
        for own, reads, block in self._rows_by_link:
            result[own, own] = block @ P[reads[:, None], reads] @ block.T
        return result

    def of_surprises(self, D: Floats) -> Floats:
        """MDM', for a D with a block for each link."""
        if len(self.matrix) <= 4 * BAND:
            return self.of_moment(D)
        result = np.zeros((len(self.matrix), len(self.matrix)))
        for own, writes, block in self._columns_by_link:
            result[writes[:, None], writes] += block @ D[own, own] @ block.T
        return result

    @cached_property
    def _rows_by_link(self) -> list[tuple[slice, Indices, Floats]]:
        used = [(own, np.flatnonzero(self.matrix[own].any(axis=0))) for own in self._spans]
        return [(own, reads, self.matrix[own, reads]) for own, reads in used]

    @cached_property
    def _columns_by_link(self) -> list[tuple[slice, Indices, Floats]]:
        used = [(own, np.flatnonzero(self.matrix[:, own].any(axis=1))) for own in self._spans]
        return [(own, writes, self.matrix[writes, own]) for own, writes in used]

    def of_moment(self, P: Floats) -> Floats:
        """MPM'."""
        if len(self.matrix) <= 4 * BAND:
            return self.matrix @ P @ self.matrix.T
        return self._times(self._times(P).T)

    def _times(self, P: Floats) -> Floats:
        result = np.empty((len(self.matrix), P.shape[1]))
        for rows, reads, band in self._bands:
            np.matmul(band, P[reads], out=result[rows])
        return result

    @cached_property
    def _bands(self) -> list[tuple[slice, Selector, Floats]]:
        bands = []
        for first in range(0, len(self.matrix), BAND):
            rows = slice(first, first + BAND)
            reads = as_slice(np.flatnonzero(self.matrix[rows].any(axis=0)))
            bands.append((rows, reads, self.matrix[rows, reads]))
        return bands


class Loop:
    """After `linearize`, each map `a_b` is the part of T that gives a from b."""

    def __init__(
        self, plan: Plan, misses: Misses, estimates: bool = False, holds: bool = False
    ) -> None:
        self.problem, self._units = plan.plant.problem.as_dense().scaled, plan.plant.problem.units
        # By their ends, since a reduced plan has narrower links.
        by_ends = {(link.source, link.target): miss for link, miss in misses.items()}
        chances = {link: by_ends.get((link.source, link.target), 0) for link in plan.plant.links}
        self._at_risk = [link for link, miss in chances.items() if 0 < miss < 1]
        blocks = [np.full((k.width, k.width), chances[k] * (1 - chances[k])) for k in self._at_risk]
        self.variances = np.asarray(scipy.linalg.block_diag(np.empty((0, 0)), *blocks))

        self._packet_units, memories = signal_units(plan)
        under_way = [np.tile(self._packet_units[link], link.delay) for link in plan.plant.links]
        self._register_units = np.concatenate([*memories, *under_way])[:, None]
        self._first_register = self.problem.states
        if self.problem.C is not None:
            self._first_register += self.problem.outputs
        self._first_held = self._first_register + len(self._register_units)
        self._holds = holds
        self.size = self._first_held + (len(self.variances) if holds else 0)
        entries = by_link(self._at_risk, np.arange(len(self.variances)))
        self._spans = [slice(own[0], own[-1] + 1) for own in entries.values() if len(own)]

        # Each column of the batch starts from one entry of z or of d.
        self._columns = np.eye(self.size + len(self.variances))
        # A dead link has no surprise, so its entries come last.
        links = [*self._at_risk, *(link for link, miss in chances.items() if miss == 1)]
        self._chances = np.array([chances[link] for link in links])[link_of_entry(links), None]
        self._entry_units = np.concatenate([[], *(self._packet_units[k] for k in links)])[:, None]
        self._d = np.eye(len(self._chances), len(self._columns), self.size)
        self._v = np.zeros_like(self._d)
        self._delivered = np.zeros_like(self._d)
        # A link that is dead from the start has nothing to hold.
        self._held = np.zeros_like(self._d)
        self._held[: self.size - self._first_held] = self._columns[self._first_held : self.size]
        self._links = links
        self._wiring = Wiring(plan, len(self._columns), Switches(links, self._read, estimates))
        self.linearize(0)

    def _read(self, step: int, entries: Indices, due: Floats, stand_in: Floats) -> Floats:
        units = self._entry_units[entries]
        if self._holds:
            stand_in = units * self._held[entries]
        v = due - stand_in
        delivered = stand_in + (1 - self._chances[entries]) * v + units * self._d[entries]
        self._v[entries] = v / units
        self._delivered[entries] = delivered / units
        return delivered

    def under_pattern(self, missed: Collection[Link], step: int) -> tuple[Floats, Floats]:
        """The matrices that give xu and z⁺ from z, in a step in which just these links miss.

        The maps are then those of that step.
        """
        ends = {(link.source, link.target) for link in missed}
        is_missed = np.array([(link.source, link.target) in ends for link in self._links], float)
        self._chances = is_missed[link_of_entry(self._links), None]
        self.linearize(step)
        return self.xu_z.matrix, self.z_z.matrix

    def linearize(self, step: int) -> None:
        """Read T off one step of the wiring and of the simulated plant."""
        problem, wiring, units = self.problem, self._wiring, self._units
        ends = [problem.states, self._first_register, self._first_held]
        x, sensor_noise, registers, _ = np.split(self._columns, ends)
        y = x if problem.C is None else problem.measure(step, x) + sensor_noise
        wiring.registers[:] = registers * self._register_units
        u = wiring.step(step, y * units.y[:, None]) / units.u[:, None]
        moved = at(problem.simulated.A, step) @ x + at(problem.simulated.B, step) @ u
        following = [moved, np.zeros_like(sensor_noise), wiring.registers / self._register_units]
        following.append(self._delivered[: self.size - self._first_held])
        self.xu_z, self.xu_d = self._split(np.vstack([x, u]))
        self.z_z, self.z_d = self._split(np.vstack(following))
        self.v_z, self.v_d = self._split(self._v[: len(self.variances)])
        self.weights = at(problem.weights, step)

    def _split(self, rows: Floats) -> tuple[Map, Map]:
        from_z, from_d = rows[:, : self.size].copy(), rows[:, self.size :].copy()
        return Map(from_z, self._spans), Map(from_d, self._spans)

    def lifted(self, x: Floats) -> Floats:
        """Columns of z, from columns of x."""
        return np.pad(x, ((0, self.size - len(x)), (0, 0)))

    def noise(self, step: int) -> Floats:
        """The covariance that enters z as that step begins.

        The simulated plant's G may differ from the model's, since it is sampled with its own A.
        """
        problem, G = self.problem, self.problem.simulated.G
        if step == 0:
            covariance = problem.Sigma0
        elif G is None or problem.source_W is None:
            covariance = at(problem.W, step - 1)
        else:
            covariance = at(G, step - 1) @ at(problem.source_W, step - 1) @ at(G, step - 1).T
        if problem.V is not None:
            covariance = np.asarray(scipy.linalg.block_diag(covariance, at(problem.V, step)))
        return np.pad(covariance, (0, self.size - len(covariance)))

    def surprises(self, P: Floats) -> Floats:
        """The covariance D of d, which has a block for each link, where z has the moment P."""
        D = passed_on = self.variances * self.v_z.within_links(P)
        # Within a step, a surprise also reaches the packets that are computed from it.
        for _ in self._at_risk if self.v_d.matrix.any() else ():
            passed_on = self.variances * self.v_d.within_links(passed_on)
            if not passed_on.any():
                break
            D = D + passed_on
        return D

    def cost(self, P: Floats, D: Floats) -> float:
        return float(np.sum(self.weights * (self.xu_z.of_moment(P) + self.xu_d.of_moment(D))))

    def advanced(self, P: Floats, D: Floats) -> Floats:
        """The next moment, without noise. An asymmetry from rounding would grow."""
        return symmetric(self.z_z.of_moment(P) + self.z_d.of_surprises(D))
