"""The Kalman gain, with a block for each agent.

    L = PC'(CPC' + V)⁻¹,    P⁺ = A((I - LC)P(I - LC)' + LVL')A' + W

An agent's block of L takes only its own blocks of PC' and CPC' + V. A small plant is solved whole.
In a large one, each agent takes its block from a *patch* of the plant around it, and patches of one
size are stacked. All is in natural units.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...model.size_limits import fits_whole
from ...model.topology import Agent, agent_of_entries
from ...numerics.arrays import (
    Floats,
    Indices,
    are_stable,
    at,
    batches,
    block,
    covariance_inverse,
    largest,
    lyapunov_steps,
    symmetric,
)
from ...numerics.sparse import gathered
from ...support.errors import InputError
from ...support.progress import tracked
from .patches import Patch, find_sources, patches

# With a trace of noise on every state, a sensor is believed even about one that has none.
TRACE_OF_NOISE = 1e-12
# A filter is stable if its error shrinks within 8^10 steps.
STABILITY_ROUNDS = 10
# The agents in a patch. It grows while a state's gain changes by this share, beyond rounding.
PATCH_SIZES, WORTH_A_PATCH, ROUNDING = (3, 9, 27, 81), 0.03, 1e-8


# A patch's gain is only an approximation, so its last digits are not worth having.
PATCH_ROUNDS = 60
PATCH_TOLERANCE = 1e-5


class _Observed(NamedTuple):
    """A plant or a stack of plants, and the agent of each state and of each output."""

    A: Floats
    C: Floats
    W: Floats
    V: Floats
    of_state: Indices
    of_output: Indices


def local_gains(problem: Problem, agents: Sequence[Agent]) -> Floats | None:
    """The series of L; None where the states are measured."""
    problem = problem.scaled
    if problem.C is None or problem.V is None:
        return None
    of_state, _, of_output = agent_of_entries(problem, agents)
    A, C, W, V = problem.A, problem.C, problem.W, problem.V
    trace = TRACE_OF_NOISE * (largest(W) or 1.0) * np.eye(problem.states)
    if problem.horizon is None:
        whole = _Observed(A[:1], C[:1], W[:1] + trace, V[:1], of_state[None], of_output[None])
        return _steady_gains(whole)[0]
    gains = []
    P = problem.Sigma0 + trace
    for t in tracked("planning the estimator", range(problem.horizon)):
        plant = _Observed(at(A, t), at(C, t), at(W, t) + trace, at(V, t), of_state, of_output)
        gains.append(_gain(plant, P)[0])
        F, added = _error_step(plant, gains[-1])
        P = symmetric(F @ P @ F.T + added)
        if not largest(P) < 1e150:
            raise InputError(
                f"The error of the estimate overflows at step {t}: an unstable mode is out of the "
                "sensors' sight. Add a sensor, or shorten the horizon."
            )
    return np.array(gains)


def patch_gains(problem: Problem, agents: Sequence[Agent]) -> list[Floats]:
    """Each agent's block of L, for a sparse problem with an infinite horizon.

    Where errors spread far, as in a slow plant with poor sensors, it takes a wide patch. So the
    patch grows for as long as that changes the block. If the largest is still too small, a plant
    of moderate size is solved whole.
    """
    if problem.C is None:
        return [np.eye(len(agent.states)) for agent in agents]
    blocks: list[Floats] = [np.zeros((len(agent.states), len(agent.measured))) for agent in agents]
    sources = find_sources(problem.scaled, agents)
    wanted = [i for i, L in enumerate(blocks) if L.size]
    for size in PATCH_SIZES:
        unsettled = []
        solved = _solve_patches(problem.scaled, agents, patches(sources, agents, wanted, size))
        for i, L, weights in tracked("planning the estimators", solved, len(wanted)):
            change, scale = (np.abs(M * weights).max(axis=1) for M in (L - blocks[i], L))
            if size == PATCH_SIZES[0] or np.any(change > WORTH_A_PATCH * scale + ROUNDING):
                unsettled.append(i)
            blocks[i] = L
        wanted = sorted(unsettled)
    if wanted and fits_whole(len(agents), problem.states, problem.inputs):
        L = local_gains(problem.as_dense(), agents)
        assert L is not None
        return [block(L[0], agent.states, agent.measured) for agent in agents]
    return blocks


def _solve_patches(
    problem: Problem, agents: Sequence[Agent], around: list[Patch]
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each agent of the cores, with its block of L and of the factors of `_gain`."""
    assert problem.C is not None and problem.V is not None
    of_state, _, of_output = agent_of_entries(problem, agents)
    A, C, W, V = problem.A[0], problem.C[0], problem.W[0], problem.V[0]
    trace = TRACE_OF_NOISE * (largest(W.data) or 1.0)
    for batch in batches([(len(patch.states), len(patch.outputs)) for patch in around]):
        x = np.array([around[k].states for k in batch])
        y = np.array([around[k].outputs for k in batch])
        noise = gathered(W, x, x) + trace * np.eye(x.shape[1])
        matrices = gathered(A, x, x), gathered(C, y, x), noise, gathered(V, y, y)
        gains, factors = _steady_gains(
            _Observed(*matrices, of_state[x], of_output[y]), PATCH_ROUNDS, PATCH_TOLERANCE
        )
        for k, L, weights in zip(batch, gains, factors, strict=True):
            for i in around[k].core:
                own = np.ix_(of_state[around[k].states] == i, of_output[around[k].outputs] == i)
                yield i, L[own], weights[own]


def _gain(plant: _Observed, P: Floats) -> tuple[Floats, Floats]:
    """L, and the factors that turn its entries into correlations."""
    rows = plant.of_state[..., :, None]
    columns = plant.of_output[..., None, :]
    cross = P @ plant.C.mT
    is_own = columns.mT == columns
    spread = (plant.C @ cross + plant.V) * is_own
    L = (cross * (rows == columns)) @ (covariance_inverse(spread) * is_own)
    of_x, of_y = (np.sqrt(M.diagonal(0, -2, -1).clip(min=1e-300)) for M in (P, spread))
    return L, of_y[..., None, :] / of_x[..., :, None]


def _error_step(plant: _Observed, L: Floats) -> tuple[Floats, Floats]:
    """What carries the error on, and what the noises add to its covariance."""
    AL = plant.A @ L
    return plant.A - AL @ plant.C, AL @ plant.V @ AL.mT + plant.W


def _steady_gains(
    plants: _Observed, rounds: int = 300, tolerance: float = 1e-10
) -> tuple[Floats, Floats]:
    """While a gain is stable it is held for longer and longer, so a slow plant settles as soon.

    One that never settles is the best stable one of the late rounds, or else the last. The
    result is as that of `_gain`.
    """
    P = plants.W + _sizes(plants.W)[:, None, None] * np.eye(plants.A.shape[1])
    L, gains, factors = (np.zeros(plants.C.mT.shape) for _ in range(3))
    left = np.arange(len(P))
    least = np.full(len(P), np.inf)
    for number in range(rounds):
        before = L
        (L, weights) = _gain(plants, P)
        F, added = _error_step(plants, L)
        is_stable = are_stable(F, STABILITY_ROUNDS)
        has_settled = _sizes((L - before) * weights) <= tolerance * _sizes(L * weights)
        has_settled &= is_stable
        F[is_stable], added[is_stable] = lyapunov_steps(
            F[is_stable], added[is_stable], min(number, 40)
        )
        P = symmetric(F @ P @ F.mT + added)
        error = np.where(is_stable & (number >= 40), P.trace(axis1=1, axis2=2), np.inf)
        is_kept = has_settled | (error <= least)
        gains[left[is_kept]], factors[left[is_kept]] = L[is_kept], weights[is_kept]
        least = np.minimum(least, error)
        goes_on = ~has_settled & (_sizes(P) < 1e12 * (_sizes(plants.W) + _sizes(plants.V)))
        if not goes_on.any():
            break
        if not goes_on.all():
            plants = _Observed._make(stack[goes_on] for stack in plants)
            P, L, left, least = P[goes_on], L[goes_on], left[goes_on], least[goes_on]
    return gains, factors


def _sizes(stack: Floats) -> Floats:
    return np.abs(stack).max(axis=(1, 2), initial=0)
