"""The inputs that hold a plant at its set point: `input_setpoint: steady`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.least_squares import Goal, in_turn
from ..model.problem import Problem
from ..model.steady_state import balance_equations, pick
from ..numerics.arrays import Floats, aligned, at, during
from ..numerics.series import zeros
from ..numerics.sparse import as_series

RowMap = Callable[[Floats], Floats]
"""A linear map from rows to rows. A large plant's has no sparse matrix."""


def steady_inputs(problem: Problem) -> Floats:
    """At each step, those of the equilibrium nearest to the set point, as Q measures it.

    Where several are equally near, it is the one whose inputs cost least.
    """
    units = problem.units
    problem = problem.scaled
    known = np.hstack(aligned(problem.setpoint, problem.disturbance))
    xu = at_each_step(holding, (problem.A, problem.B, problem.Q, problem.R), known)
    return xu[:, problem.states :] * units.u


def holding(A: Floats, B: Floats, Q: Floats, R: Floats) -> RowMap:
    """From [set point; disturbance] to that equilibrium [x; u]."""
    _, n, m = B.shape
    return in_turn(
        Goal(balance_equations(A, B), pick(A, n, n, 2 * n)),
        Goal(pick(A, 0, n, n + m), pick(A, 0, n, 2 * n), Q),
        Goal(pick(A, n, m, n + m), zeros(A, m, 2 * n), R),
    )


def at_each_step(map_of: Callable[..., RowMap], matrices: Sequence[Any], rows: Floats) -> Floats:
    """Each row through the map that the matrices of its step give."""
    if (changing := max(map(len, matrices))) == 1:
        return map_of(*matrices)(rows)
    rows = during(rows, 0, max(changing, len(rows)))
    maps = (map_of(*(as_series(at(M, t)) for M in matrices)) for t in range(len(rows)))
    return np.vstack([one(row[None]) for one, row in zip(maps, rows, strict=True)])
