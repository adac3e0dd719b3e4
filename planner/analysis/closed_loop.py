"""The closed loop as plain matrices, which is what every analysis reads.

Each link that may miss a packet has a switch. Let v be the packet less its substitute, and p the
chance of a miss. The link delivers the substitute plus (1 - p) v + d. The *multiplicative noise* d
has mean zero and the covariance p(1 - p) E[vv'], and is uncorrelated with the state and with the d
of every other link. So the loop is a fixed linear system with white inputs:

    z⁺ = A z + B d + noise,    [x; u] = C z + D d,    v = Cv z + Dv d.

The state z is the plant's x, then the sensors' noise if there is any, then the controller's state.
Everything is in natural units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.problem import Problem
from ..model.units import Units
from ..numerics.arrays import Floats, at, block_diag, root, symmetric

NO_MISSES = np.zeros((0, 0))
"""The covariance of d in a loop without switches."""


@dataclass(frozen=True, eq=False)
class LinearController:
    """One step of all nodes and links together, with the state c.

    Each matrix has a column for each entry of [y; c; d; e], where tuning adds e to some signals.
    `outputs` is u, above any sums that the cost weighs.
    """

    outputs: Floats
    following: Floats
    v: Floats
    widths: tuple[int, ...] = ()
    """Of each link's block in d and in v."""
    variances: tuple[float, ...] = ()
    """Each link's p(1 - p)."""

    def in_other_units(self, old: Units, new: Units) -> "LinearController":
        of_y = np.r_[new.y / old.y, np.ones(self.outputs.shape[1] - len(old.y))]
        outputs = self.outputs * of_y * (old.u / new.u)[:, None]
        return replace(self, outputs=outputs, following=self.following * of_y, v=self.v * of_y)

    def close(self, model: Problem, step: int = 0) -> "ClosedLoop":
        """Around the A, B and C of a dense problem, which has the units of y and u."""
        n = model.states
        p = model.outputs
        pushed = at(model.B, step) @ self.outputs[: model.inputs]
        sensor_noise = np.zeros((0 if model.C is None else p, pushed.shape[1]))
        following = np.vstack([pushed, sensor_noise, self.following])
        of_y = following[:, :p].copy()
        outputs, following, v = (
            through_sensors(rows, model, step) for rows in (self.outputs, following, self.v)
        )
        following[:n, :n] += at(model.A, step)
        weights = block_diag(at(model.weights, step), np.eye(len(outputs) - model.inputs))
        outputs = np.vstack([np.eye(n, outputs.shape[1]), outputs])
        return ClosedLoop(
            model, step, outputs, following, v, of_y, weights, self.widths, self.variances
        )


def through_sensors(rows: Floats, model: Problem, step: int = 0) -> Floats:
    """A matrix that reads [y; c; ...] as one that reads [z; ...]."""
    if model.C is None:
        return rows
    return np.hstack([rows[:, : model.outputs] @ at(model.C, step), rows])


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """One step. `outputs`, `following` and `v` have a column for each entry of [z; d; e]."""

    model: Problem
    step: int
    outputs: Floats
    following: Floats
    v: Floats
    sensor_error: Floats
    """The columns by which an error in y enters z⁺."""
    weights: Floats
    """Of the outputs in the step's cost."""
    widths: tuple[int, ...]
    variances: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.following)

    @property
    def d_columns(self) -> slice:
        return slice(self.size, self.size + len(self.v))

    @property
    def A(self) -> Floats:
        return self.following[:, : self.size]

    @property
    def B(self) -> Floats:
        return self.following[:, self.d_columns]

    @property
    def C(self) -> Floats:
        return self.outputs[:, : self.size]

    @property
    def D(self) -> Floats:
        return self.outputs[:, self.d_columns]

    @property
    def Cv(self) -> Floats:
        return self.v[:, : self.size]

    @property
    def Dv(self) -> Floats:
        return self.v[:, self.d_columns]

    @property
    def u(self) -> Floats:
        """The rows of C that give the inputs."""
        return self.C[self.model.states :][: self.model.inputs]

    @property
    def y(self) -> Floats:
        """The rows of z that give the measurements, without their noise."""
        return self.model.measure(self.step, self.C[: self.model.states])

    @property
    def load(self) -> Floats:
        """The columns by which a load at the plant's inputs enters z⁺."""
        return self.lifted(at(self.model.B, self.step))

    @cached_property
    def errors(self) -> Floats:
        """Rows of z whose squares add up to the step's cost."""
        return root(self.weights) @ self.C

    @cached_property
    def block_variances(self) -> Floats:
        """The covariance of d is this times E[vv'], entry by entry."""
        blocks = zip(self.widths, self.variances, strict=True)
        return block_diag(*(np.full((width, width), variance) for width, variance in blocks))

    @cached_property
    def noise(self) -> Floats:
        """The columns by which white noise of variance 1 enters z⁺: w, then the sensors' noise."""
        return self._with_sensor_noise(root(at(self.model.W, self.step)).T, self.step + 1)

    @property
    def random_start(self) -> Floats:
        """Likewise, for z at step 0."""
        return self._with_sensor_noise(root(self.model.Sigma0).T, 0)

    def _with_sensor_noise(self, of_x: Floats, step: int) -> Floats:
        V = self.model.V
        return self.lifted(of_x if V is None else block_diag(of_x, root(at(V, step)).T))

    def lifted(self, x: Floats) -> Floats:
        """Columns of z, from columns of x."""
        return np.vstack([x, np.zeros((self.size - len(x), x.shape[1]))])

    def multiplicative_noise(self, P: Floats) -> Floats:
        """The covariance of d, where z has the second moment P."""
        total = passed_on = self.block_variances * (self.Cv @ P @ self.Cv.T)
        # Within a step, one link's d also reaches the packets that are computed from it.
        for _ in self.widths if self.Dv.any() else ():
            passed_on = self.block_variances * (self.Dv @ passed_on @ self.Dv.T)
            if not passed_on.any():
                break
            total = total + passed_on
        return total

    def output_moment(self, P: Floats, of_d: Floats) -> Floats:
        return self.C @ P @ self.C.T + self.D @ of_d @ self.D.T

    def cost(self, P: Floats, of_d: Floats = NO_MISSES) -> float:
        return float(np.sum(self.weights * self.output_moment(P, of_d)))

    def added(self, of_d: Floats) -> Floats:
        """What the noise and d add to the covariance of z⁺."""
        return self.noise @ self.noise.T + self.B @ of_d @ self.B.T

    def advanced(self, P: Floats, of_d: Floats = NO_MISSES) -> Floats:
        """The covariance of z⁺. An asymmetry from rounding would grow."""
        return symmetric(self.A @ P @ self.A.T + self.added(of_d))
