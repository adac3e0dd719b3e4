"""The inputs that hold a plant at its set point: `input_setpoint: steady`."""

import numpy as np

from ..model.problem import Problem
from ..support.arrays import Floats, at, during, root

# Directions this much weaker than the matrix that they come from are rounding.
RANK_TOLERANCE = 1e-11


def steady_inputs(problem: Problem) -> Floats:
    """At each step, those of the equilibrium nearest to the set point, as Q measures it.

    Where several are equally near, it is the one whose inputs cost least.
    """
    units, problem = problem.units, problem.scaled
    matrices = problem.A, problem.B, problem.Q, problem.R
    signals = problem.setpoint, problem.disturbance
    steps = max(map(len, (*matrices, *signals)))
    known = np.hstack([during(signal, 0, steps) for signal in signals])
    if all(len(series) == 1 for series in matrices):
        return known @ _holding(*(series[0] for series in matrices)).T * units.u
    return units.u * [_holding(*(at(M, t) for M in matrices)) @ known[t] for t in range(steps)]


def _holding(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """The matrix from [set point; disturbance] to the inputs, by three least squares in turn."""
    n, m = B.shape
    pick_x, pick_u = np.eye(n, n + m), np.eye(m, n + m, n)
    goals = (
        (pick_x - np.hstack([A, B]), np.eye(n, 2 * n, n)),
        (root(Q) @ pick_x, root(Q) @ np.eye(n, 2 * n)),
        (root(R) @ pick_u, np.zeros((m, 2 * n))),
    )
    return solve_in_turn(*goals)[n:]


def solve_in_turn(*goals: tuple[Floats, Floats]) -> Floats:
    """Least squares for each (matrix, wanted), with the freedom that the earlier ones leave."""
    unknowns, columns = (part.shape[1] for part in goals[0])
    xu, free = np.zeros((unknowns, columns)), np.eye(unknowns)
    for matrix, wanted in goals:
        left, values, right = np.linalg.svd(matrix @ free)
        rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(matrix)))
        inverse = right[:rank].T / values[:rank] @ left[:, :rank].T
        xu, free = xu + free @ inverse @ (wanted - matrix @ xu), free @ right[rank:].T
    return xu
