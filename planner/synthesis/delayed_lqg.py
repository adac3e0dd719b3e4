"""The delayed centralized controller, which needs only that every sensor reaches every input.

Let that take at most D steps. Each acting node runs the same Kalman filter on measurements that
are D steps old, and predicts D steps ahead with the inputs, which all nodes can compute. That
costs tr(XW) + tr(K'ΩK P), where P is the covariance of the prediction's error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model import AUTO
from ..model.augmentation import augment_by_sums
from ..model.controller import Controller, NodeSystem
from ..model.differences import StateSpace
from ..model.problem import Problem
from ..model.topology import measurement_ages
from ..numerics.arrays import Floats, in_parts, kalman_update, spectral_radius
from ..support.errors import InputError
from ..theory.bounds import MOST_CENTRALIZED_STATES, steady_error
from ..theory.gains import Gain, centralized_gain, lasting_cost, noise_cost

# Of all nodes together. A larger loop would take minutes to price.
MOST_STATES = 1500


def design_delayed(problem: Problem) -> "Delayed | None":
    """None unless every sensor reaches every input, and centralized LQG exists."""
    if problem.horizon or problem.states > MOST_CENTRALIZED_STATES:
        return None
    ages = measurement_ages(problem)
    needed = ages[problem.input_owner]
    if not needed.size or not np.isfinite(needed).all():
        return None
    if problem.radius not in (None, AUTO) and needed.max() > problem.radius:
        return None
    problem = replace(problem, controller=None).as_dense()
    try:
        central = centralized_gain(augment_by_sums(problem).problem)
        states = central.set.states
        undelayed = noise_cost(central, states) + lasting_cost(central, states)
        L, error = _kalman_filter(problem, central)
    except InputError:
        return None
    return Delayed(problem, ages, int(needed.max()), central, undelayed, L, error)


def _kalman_filter(problem: Problem, central: Gain) -> tuple[Floats, Floats]:
    """Its gain, and the covariance of the error in x after a measurement."""
    scaled, units, n = problem.scaled, problem.units, problem.states
    if scaled.C is None or scaled.V is None:
        return np.eye(n), np.zeros((n, n))
    K = central.K[0][:, :n] * units.x / units.u[:, None]
    L, error = kalman_update(steady_error(scaled, K), scaled.C[0], scaled.V[0])
    return units.x[:, None] * L / units.y, error * np.outer(units.x, units.x)


@dataclass(frozen=True, eq=False)
class Delayed:
    """All is in the user's units. `central` is the gain for x above the states of Qi."""

    problem: Problem
    ages: Floats
    """Of each measurement, when it reaches each node."""
    delay: int
    central: Gain
    cost_with_known_state: float
    L: Floats
    error: Floats

    @cached_property
    def cost(self) -> float:
        """Of the noise, with Qi counted."""
        extended = self.central.problem
        problem = self.problem
        # An error in x is the opposite error in the sensors' noise, and the sums are known.
        spread = np.eye(extended.states, problem.states)
        if problem.C is not None and problem.Qi is not None:
            spread[problem.states :][: problem.outputs] = -problem.C[0]
        P = spread @ self.error @ spread.T
        with np.errstate(all="ignore"):
            for _ in range(self.delay):
                P = extended.A[0] @ P @ extended.A[0].T + extended.W[0]
            K = self.central.K[0] / extended.units.u[:, None]
            return self.cost_with_known_state + float(np.sum(K @ P @ K.T * self.central.omega[0]))

    def controller(self) -> Controller | None:
        """None if it is too large, or if the nodes' copies of it would drift apart."""
        acting = np.unique(self.problem.input_owner)
        waiting = (self.delay - self.ages[acting]).sum()
        shared = self.central.problem.states + self.delay * self.problem.inputs
        if len(acting) * shared + waiting > MOST_STATES:
            return None
        # No node hears what another has computed, so only the copies' own poles damp a difference.
        if len(acting) > 1 and spectral_radius(self._common.A) > 1 + 1e-7:
            return None
        return Controller(systems=tuple(self._of_node(node) for node in acting.tolist()))

    @cached_property
    def _common(self) -> StateSpace:
        """From y, `delay` steps old, to all of u.

        It keeps the prediction of x and the sums, both as old as y, and the inputs since then.
        """
        problem = self.problem
        m = problem.inputs
        summed = np.flatnonzero([] if problem.Qi is None else problem.Qi)
        sizes = [
            0 if problem.C is None else problem.states,
            len(summed),
            self.delay * m,
            problem.outputs,
        ]
        predicted, sums, sent, y = in_parts(np.eye(sum(sizes)), sizes)
        x = y
        known = [y, sums]
        if problem.C is not None:
            x = predicted + self.L @ (y - problem.C[0] @ predicted)
            known = [x, y - problem.C[0] @ x, sums] if len(summed) else [x]
        estimate = np.vstack(known)
        for step in range(self.delay):
            estimate = self.central.problem.model.move(0, estimate, sent[step * m :][:m])
        u = self.central.K[0] @ estimate
        inputs = np.vstack([sent, u])
        next_predicted = problem.model.move(0, x, inputs[:m])
        following = np.vstack([next_predicted[: len(predicted)], sums + y[summed], inputs[m:]])
        return _state_space(following, u)

    def _of_node(self, node: int) -> NodeSystem:
        """The common system, behind queues that hold each measurement until it is old enough."""
        common = self._common
        waits = (self.delay - self.ages[node]).astype(int)
        sizes = [len(common.A), *waits, self.problem.outputs]
        state, *queues, y = in_parts(np.eye(sum(sizes)), sizes)
        lines = [np.vstack([queue, newest]) for queue, newest in zip(queues, y, strict=True)]
        old = np.array([line[0] for line in lines])
        following = np.vstack([common.A @ state + common.B @ old, *(line[1:] for line in lines)])
        u = (common.C @ state + common.D @ old)[self.problem.input_owner == node]
        return NodeSystem(node, *_state_space(following, u))


def _state_space(following: Floats, u: Floats) -> StateSpace:
    """From the maps of [state; y] to the next state and to u."""
    size = len(following)
    return StateSpace(*np.hsplit(following, [size]), *np.hsplit(u, [size]))
