"""Kalman gains: one with a block for each agent, and the centralized one for the bound.

    L = PC'(CPC' + V)⁻¹,    P⁺ = A((I - LC)P(I - LC)' + LVL')A' + W

An agent's block of L takes only its own blocks of PC' and CPC' + V. All is in natural units.
"""

import numpy as np

from ..gains.diagnosis import describe_mode, taking_part
from ..gains.riccati import Obstacle, Stage, solve_endless
from ..model.modes import NEGLIGIBLE
from ..model.problem import Problem
from ..model.topology import Agent
from ..support.arrays import Floats, at, block, largest, spectral_radius, symmetric
from ..support.errors import InputError
from ..support.progress import tracked

# With a trace of noise on every state, a sensor is believed even about one that has none.
TRACE_OF_NOISE = 1e-12
MOST_ROUNDS = 300


def local_gains(problem: Problem, agents: tuple[Agent, ...]) -> Floats | None:
    """The series of L; None where the states are measured."""
    problem = problem.scaled
    if problem.C is None or problem.V is None:
        return None
    trace = TRACE_OF_NOISE * (largest(problem.W) or 1.0) * np.eye(problem.states)
    if problem.horizon is None:
        return _steady_gain(problem.A[0], problem.C[0], problem.W[0] + trace, problem.V[0], agents)[
            None
        ]
    gains, P = [], problem.Sigma0 + trace
    for t in tracked("planning the estimator", range(problem.horizon), problem.horizon):
        A, C, V = at(problem.A, t), at(problem.C, t), at(problem.V, t)
        gains.append(_gain(P, C, V, agents))
        F, added = _error_step(A, C, V, gains[-1])
        P = symmetric(F @ P @ F.T + added + at(problem.W, t) + trace)
        if not largest(P) < 1e150:
            raise InputError(
                f"The error of the estimate overflows at step {t}: an unstable mode is out of the "
                "sensors' sight. Add a sensor, or shorten the horizon."
            )
    return np.array(gains)


def _inverse(covariance: Floats) -> Floats:
    """Two exact sensors may well measure the same thing."""
    sizes = np.sqrt(covariance.diagonal().clip(min=1e-300))
    scale = np.outer(sizes, sizes)
    return np.linalg.pinv(covariance / scale, 1e-14, hermitian=True) / scale


def _gain(P: Floats, C: Floats, V: Floats, agents: tuple[Agent, ...]) -> Floats:
    cross = P @ C.T
    L, innovation = np.zeros_like(cross), C @ cross + V
    for agent in agents:
        x, y = agent.states, agent.measured
        if len(y):
            L[x[:, None], y] = block(cross, x, y) @ _inverse(block(innovation, y, y))
    return L


def _error_step(A: Floats, C: Floats, V: Floats, L: Floats) -> tuple[Floats, Floats]:
    """What carries the error on, and what the sensors' noise adds to its covariance."""
    return A - A @ L @ C, A @ L @ V @ L.T @ A.T


def _steady_gain(A: Floats, C: Floats, W: Floats, V: Floats, agents: tuple[Agent, ...]) -> Floats:
    """While a gain is stable it is held for longer and longer, so a slow plant settles as soon."""
    P, L, best, least = W + largest(W) * np.eye(len(A)), np.zeros_like(C.T), None, np.inf
    for number in range(MOST_ROUNDS):
        before, L = L, _gain(P, C, V, agents)
        F, added = _error_step(A, C, V, L)
        is_stable, added = spectral_radius(F) < 1 - 1e-9, added + W
        if is_stable and largest(L - before) <= 1e-11 * largest(L):
            return L
        for _ in range(min(number, 40) if is_stable else 0):
            added, F = added + F @ added @ F.T, F @ F
        P = symmetric(F @ P @ F.T + added)
        if is_stable and number >= 40 and P.trace() < least:
            best, least = L, P.trace()
        if not largest(P) < 1e12 * (largest(W) + largest(V)):
            break
    return L if best is None else best


def centralized_errors(problem: Problem, K: Floats) -> Floats:
    """The series of the error's covariance after each step's measurements, with all in one place.

    `K` is the centralized gain, which tells whether a mode out of the sensors' sight matters.
    """
    scaled = problem.scaled
    assert scaled.C is not None and scaled.V is not None
    errors, P = [], scaled.Sigma0 if scaled.horizon else _steady_error(scaled, K[0])
    for t in range(scaled.horizon or 1):
        C, A = at(scaled.C, t), at(scaled.A, t)
        errors.append(symmetric(P - P @ C.T @ _inverse(C @ P @ C.T + at(scaled.V, t)) @ C @ P))
        P = A @ errors[-1] @ A.T + at(scaled.W, t)
    return np.array(errors)


def _steady_error(problem: Problem, K: Floats) -> Floats:
    """Estimation is control, transposed."""
    assert problem.C is not None and problem.V is not None
    size, C = largest(problem.W) or largest(problem.V) or 1.0, problem.C[0]
    dual = Stage(problem.A[0].T, C.T, problem.W[0] / size, problem.V[0] / size, 0 * C.T)
    try:
        try:
            P, _, unseen = solve_endless(dual)
        except Obstacle:
            P, _, unseen = solve_endless(dual._replace(R=dual.R + 1e-11 * np.eye(len(C))))
        matters = np.vstack([K / (largest(K) or 1), problem.Q[0] / (largest(problem.Q) or 1)])
        if largest(matters @ unseen) > NEGLIGIBLE:
            raise Obstacle("unreachable", unseen, np.linalg.eigvals(unseen.T @ dual.A @ unseen)[0])
    except Obstacle as obstacle:
        if obstacle.kind != "unreachable":
            raise InputError(
                "No accurate Kalman filter was found: a mode is barely seen by the sensors. Add a "
                "sensor, or a little noise in V and W."
            ) from None
        states = taking_part(np.arange(problem.states), obstacle.entries)
        raise InputError(
            f"No sensor sees {describe_mode(problem, states, obstacle.eigenvalue)}, so no "
            f"controller keeps it bounded. Add a sensor for {problem.describe('state', states[0])}."
        ) from None
    return size * P
