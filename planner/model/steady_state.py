"""The plant at rest, where x = Ax + Bu + disturbance."""

from typing import Any

import numpy as np

from ..numerics.arrays import largest
from ..numerics.series import identity, padded, part, picking, side_by_side, zeros
from ..numerics.sparse import is_sparse
from ..support.errors import ProblemError
from .least_squares import Goal, in_turn
from .problem import Problem
from .units import rescaled

# A large plant is tried on so many random errors, which tells up to as many missing inputs.
TRIALS = 8


def balance_equations(A: Any, B: Any) -> Any:
    """[I - A, -B], the series from [x; u] to the disturbance at which they rest."""
    _, n, m = B.shape
    return pick(A, 0, n, n + m) - side_by_side(A, B)


def pick(like: Any, first: int, count: int, size: int) -> Any:
    """The series that picks so many entries in a row, from a vector of that size."""
    return picking(like, first + np.arange(count), size)


def check_sums_can_rest(problem: Problem) -> None:
    """For any constant load, some constant input must bring every summed error to zero."""
    assert problem.Qi is not None
    scaled = problem.scaled
    summed = np.flatnonzero(problem.Qi)
    count = len(summed)
    at_rest = balance_equations(scaled.A, scaled.B)
    size = at_rest.shape[2]
    # With fast sampling the plant's equations are tiny beside those of its dead times.
    at_rest = rescaled(at_rest, abs(at_rest[0]).sum(axis=1).clip(min=1e-300), np.ones(size))
    sensors = padded(part(scaled.sensors, summed), (count, size))
    if is_sparse(at_rest):
        wanted = np.random.default_rng(0).normal(size=(TRIALS, count))
    else:
        wanted = np.eye(count)
    nearest = in_turn(
        Goal(at_rest, zeros(at_rest, problem.states, count)),
        Goal(sensors, identity(sensors, count)),
    )
    # What the nearest state of rest leaves of these readings, no state of rest moves.
    missed = wanted - nearest(wanted) @ sensors[0].T
    lacking = int(np.linalg.matrix_rank(missed, 1e-4))
    if not lacking:
        return
    served = f"only {count - lacking}"
    amount = f"{lacking}"
    if is_sparse(at_rest) and lacking == TRIALS:
        lacking = max(lacking, count - problem.inputs)
        served = f"at most {count - lacking}"
        amount = f"at least {lacking}"
    involved = np.abs(missed).max(axis=0) > 1e-3 * largest(missed)
    names = problem.some_names("output", summed[involved], 12)
    raise ProblemError(
        "Qi",
        f"Qi asks for {count} integrators, but the inputs can hold {served} errors at zero. "
        f"Set Qi to 0 for {amount} of these: {names}.",
    )
