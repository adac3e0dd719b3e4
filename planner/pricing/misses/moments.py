"""One step of the closed loop as plain matrices, when each link misses its packet at random.

Let v be a link's packet less its stand-in, and p the chance of a miss. The link delivers the
stand-in plus (1 - p) v + d. The *surprise* d has mean zero and the covariance p(1 - p) E[vv'], and
is uncorrelated with the state and with every other surprise. So the loop is a fixed linear system,
[xu; z⁺; v] = T [z; d], with white inputs.

The state z is x, the sensors' noise if any, and the wiring's registers. All is in natural units.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...plan import Link, Plan
from ...realization.switches import Switches, link_of_entry
from ...realization.wiring import Wiring
from ...support.arrays import Floats, Indices, Selector, as_slice, at, symmetric
from .reduction import signal_units

Misses = Mapping[Link, float]

BAND = 32


class Map:
    """A matrix M that acts on second moments. Each band of its rows skips what it does not read."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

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

    def __init__(self, plan: Plan, misses: Misses, estimates: bool = False) -> None:
        self.problem, self._units = plan.plant.problem.as_dense().scaled, plan.plant.problem.units
        # By their ends, since a reduced plan has narrower links.
        by_ends = {(link.source, link.target): miss for link, miss in misses.items()}
        chances = {link: by_ends.get((link.source, link.target), 0) for link in plan.plant.links}
        self._at_risk = [link for link, miss in chances.items() if 0 < miss < 1]
        blocks = [np.full((k.width, k.width), chances[k] * (1 - chances[k])) for k in self._at_risk]
        self.variances = np.asarray(block_diag(np.empty((0, 0)), *blocks))

        self._packet_units, memories = signal_units(plan)
        under_way = [np.tile(self._packet_units[link], link.delay) for link in plan.plant.links]
        self._register_units = np.concatenate([*memories, *under_way])[:, None]
        self._first_register = self.problem.states
        if self.problem.C is not None:
            self._first_register += self.problem.outputs
        self.size = self._first_register + len(self._register_units)

        # Each column of the batch starts from one entry of z or of d.
        self._columns = np.eye(self.size + len(self.variances))
        # A dead link has no surprise, so its entries come last.
        links = [*self._at_risk, *(link for link, miss in chances.items() if miss == 1)]
        self._chances = np.array([chances[link] for link in links])[link_of_entry(links), None]
        self._entry_units = np.concatenate([[], *(self._packet_units[k] for k in links)])[:, None]
        self._d = np.eye(len(self._chances), len(self._columns), self.size)
        self._v = np.zeros_like(self._d)
        self._wiring = Wiring(plan, len(self._columns), Switches(links, self._read, estimates))
        self.linearize(0)

    def _read(self, step: int, entries: Indices, due: Floats, stand_in: Floats) -> Floats:
        v, units = due - stand_in, self._entry_units[entries]
        self._v[entries] = v / units
        return stand_in + (1 - self._chances[entries]) * v + units * self._d[entries]

    def linearize(self, step: int) -> None:
        """Read T off one step of the wiring and of the simulated plant."""
        problem, wiring, units = self.problem, self._wiring, self._units
        ends = [problem.states, self._first_register, self.size]
        x, sensor_noise, registers, _ = np.split(self._columns, ends)
        y = x if problem.C is None else problem.measure(step, x) + sensor_noise
        wiring.registers[:] = registers * self._register_units
        u = wiring.step(step, y * units.y[:, None]) / units.u[:, None]
        moved = at(problem.simulated.A, step) @ x + at(problem.simulated.B, step) @ u
        following = [moved, np.zeros_like(sensor_noise), wiring.registers / self._register_units]
        self.xu_z, self.xu_d = self._split(np.vstack([x, u]))
        self.z_z, self.z_d = self._split(np.vstack(following))
        self.v_z, self.v_d = self._split(self._v[: len(self.variances)])
        self.weights = at(problem.weights, step)

    def _split(self, rows: Floats) -> tuple[Map, Map]:
        return Map(rows[:, : self.size].copy()), Map(rows[:, self.size :].copy())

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
            covariance = np.asarray(block_diag(covariance, at(problem.V, step)))
        return np.pad(covariance, (0, self.size - len(covariance)))

    def surprises(self, P: Floats) -> Floats:
        """The covariance D of d, which has a block for each link, where z has the moment P."""
        D = passed_on = self.variances * self.v_z.of_moment(P)
        # Within a step, a surprise also reaches the packets that are computed from it.
        for _ in self._at_risk if self.v_d.matrix.any() else ():
            passed_on = self.variances * self.v_d.of_moment(passed_on)
            if not passed_on.any():
                break
            D = D + passed_on
        return D

    def cost(self, P: Floats, D: Floats) -> float:
        return float(np.sum(self.weights * (self.xu_z.of_moment(P) + self.xu_d.of_moment(D))))

    def advanced(self, P: Floats, D: Floats) -> Floats:
        """The next moment, without noise. An asymmetry from rounding would grow."""
        return symmetric(self.z_z.of_moment(P) + self.z_d.of_moment(D))
