"""Costs of the noise that no controller can beat."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.augmentation import Augmented
from ..model.problem import Edge, Problem
from ..model.problem_class import outrunning
from ..model.size_limits import is_whole
from ..model.topology import Topology, build_topology
from ..numerics.arrays import Floats, at, kalman_update, largest, symmetric
from ..numerics.modes import NEGLIGIBLE
from ..numerics.riccati import RiccatiError, Stage, solve_dare
from ..support.errors import InputError
from .diagnosis import describe_mode, taking_part
from .gains import Gain, Gains, lasting_cost, noise_cost
from .information_structure import InformationStructure

# Past these sizes, the bounds of a large plant would take longer than its plan.
MOST_BOUNDED_STATES = 128
MOST_CENTRALIZED_STATES = 256
# The relative error that a bound may have, on a plant at the edge of what can be solved.
ROUGHEST = 1e-2


class Bounds(NamedTuple):
    """`lower` is the best that is known, short of Theorem 1's own cost."""

    centralized: float | None
    lower: float | None

    def check(self, cost: float, error: float) -> None:
        """A price below what no controller can beat shows that rounding has ruined one of them."""
        if self.centralized and cost + 4 * error < (1 - ROUGHEST) * self.centralized - 1e-300:
            raise InputError(
                "This problem is too ill-conditioned to price: the controller's cost comes out as "
                f"{cost:.4g}, below the least possible, {self.centralized:.4g}. Use a model of "
                "lower order, or a longer sampling period."
            )


def has_centralized_cost(problem: Problem) -> bool:
    """For a large plant. With sensors or signals, programs count on it up to the dense limits."""
    if problem.C is None and not problem.has_signals:
        return problem.states <= MOST_CENTRALIZED_STATES
    return is_whole(problem)


def find_bounds(augmented: Augmented, structure: InformationStructure, gains: Gains) -> Bounds:
    """Refuses a problem for which one is infinite, since no controller solves that."""
    problem = structure.problem
    problem_class = structure.problem_class
    is_known = has_centralized_cost(problem) and not augmented.has_sums
    if structure.is_large and problem.states > MOST_CENTRALIZED_STATES and not is_known:
        return Bounds(None, None)
    central = centralized_cost(gains.central)
    is_affordable = not structure.is_large or problem.states <= MOST_BOUNDED_STATES
    if problem_class.is_state_feedback and not problem_class.is_nested and is_affordable:
        return Bounds(central, _cost_with_fast_links(problem.as_dense(), structure.topology))
    return Bounds(central, central)


def _cost_with_fast_links(problem: Problem, topology: Topology) -> float:
    """The paper's optimum, with an edge of delay 1 along every coupling that outruns the news.

    It needs measured states and independent noise. More edges can only help.
    """
    added = (Edge(source, target, 1) for source, target in outrunning(problem, topology).tolist())
    faster = replace(problem, edges=(*problem.edges, *added), radius=None)
    topology = build_topology(faster)
    # A slow edge that others beat brings no news, only relays.
    useful = tuple(e for e in topology.edges if e.delay == topology.delays[e.target, e.source])
    return Gains(InformationStructure(faster, replace(topology, edges=useful))).optimal_cost


def centralized_cost(central: Gain) -> float:
    """That of LQG: the cost with the state known, and what the error of its estimate adds."""
    scaled = central.problem.scaled
    everything = central.set.states
    cost = noise_cost(central, everything)
    if scaled.C is None or scaled.V is None:
        return cost + lasting_cost(central, everything)
    K = central.scaled_K
    P = scaled.Sigma0 if scaled.horizon else steady_error(scaled, K[0])
    for t in range(scaled.horizon or 1):
        P = symmetric(kalman_update(P, at(scaled.C, t), at(scaled.V, t))[1])
        cost += float(np.sum(K[t] @ P @ K[t].T * at(central.omega, t)))
        A = at(scaled.A, t)
        P = A @ P @ A.T + at(scaled.W, t)
    return cost


def steady_error(problem: Problem, K: Floats) -> Floats:
    """The covariance before a measurement. Estimation is control, transposed.

    `K` is the centralized gain, which tells whether a mode out of the sensors' sight matters.
    """
    assert problem.C is not None and problem.V is not None
    size, C, V = largest(problem.W) or largest(problem.V) or 1.0, problem.C[0], problem.V[0]
    # An exact reading of a known state would be a free input without any effect.
    tells = V.any(axis=1) | np.delete(C, problem.known_states, axis=1).any(axis=1)
    C = C[tells]
    V = V[np.ix_(tells, tells)]
    dual = Stage(problem.A[0].T, C.T, problem.W[0] / size, V / size, 0 * C.T)
    try:
        try:
            P, _, unseen = solve_dare(dual)
        except RiccatiError:
            P, _, unseen = solve_dare(dual._replace(R=dual.R + 1e-11 * np.eye(len(C))))
        matters = np.vstack([K / (largest(K) or 1), problem.Q[0] / (largest(problem.Q) or 1)])
        if largest(matters @ unseen) > NEGLIGIBLE:
            raise RiccatiError(
                "unreachable", unseen, np.linalg.eigvals(unseen.T @ dual.A @ unseen)[0]
            )
    except RiccatiError as failure:
        if failure.kind != "unreachable":
            raise InputError(
                "No accurate Kalman filter was found: a mode is barely seen by the sensors. Add a "
                "sensor, or a little noise in V and W."
            ) from None
        states = taking_part(np.arange(problem.states), failure.entries)
        cure = f"Add a sensor for {problem.describe('state', states[0])}."
        if not problem.shown_states:
            cure = "It shows too faintly: its dead time is long, or two paths nearly cancel."
        raise InputError(
            f"No sensor sees {describe_mode(problem, states, failure.eigenvalue)}, so no "
            f"controller keeps it bounded. {cure}"
        ) from None
    return size * P
