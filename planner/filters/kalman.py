"""The Kalman gain, with a block for each agent.

    L = PC'(CPC' + V)⁻¹,    P⁺ = A((I - LC)P(I - LC)' + LVL')A' + W

An agent's block of L takes only its own blocks of PC' and CPC' + V. All is in natural units.
"""

import numpy as np

from ..model.problem import Problem
from ..model.topology import Agent
from ..support.arrays import Floats, at, covariance_inverse, largest, spectral_radius, symmetric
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


def _gain(P: Floats, C: Floats, V: Floats, agents: tuple[Agent, ...]) -> Floats:
    of_state, of_output = np.full(len(P), -1), np.full(len(C), -1)
    for number, agent in enumerate(agents):
        of_state[agent.states] = of_output[agent.measured] = number
    cross, is_own = P @ C.T, of_output[:, None] == of_output
    inverse = covariance_inverse((C @ cross + V) * is_own) * is_own
    return (cross * (of_state[:, None] == of_output)) @ inverse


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
