"""The plant at rest, where x = Ax + Bu + disturbance."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, largest
from ..numerics.series import identity, padded, part, picking, side_by_side, zeros
from ..numerics.sparse import is_sparse
from ..support.errors import ProblemError
from .least_squares import Goal, in_turn
from .problem import Problem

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
    sensors = padded(part(scaled.sensors, summed), (count, at_rest.shape[2]))
    find = _unserved_by_trials if is_sparse(at_rest) else _unserved
    lacking, involved = find(at_rest, sensors)
    if not lacking:
        return
    served = f"only {count - lacking}"
    amount = f"{lacking}"
    if is_sparse(at_rest) and lacking == TRIALS:
        lacking = max(lacking, count - problem.inputs)
        served = f"at most {count - lacking}"
        amount = f"at least {lacking}"
    names = problem.some_names("output", summed[involved], 12)
    raise ProblemError(
        "Qi",
        f"Qi asks for {count} integrators, but the inputs can hold {served} errors at zero. "
        f"Set Qi to 0 for {amount} of these: {names}.",
    )


def _unserved(at_rest: Floats, sensors: Floats) -> tuple[int, Indices]:
    """How many directions of the readings no state of rest moves, and the readings in them."""
    rows = at_rest[0] / np.abs(at_rest[0]).max(axis=1, keepdims=True, initial=1e-300)
    _, values, vectors = np.linalg.svd(rows)
    shares, values, _ = np.linalg.svd(sensors[0] @ vectors[np.sum(values > 1e-11) :].T)
    unserved = shares[:, np.sum(values > 1e-9) :]
    return unserved.shape[1], np.flatnonzero(np.linalg.norm(unserved, axis=1) > 1e-3)


def _unserved_by_trials(at_rest: Any, sensors: Any) -> tuple[int, Indices]:
    """What the nearest state of rest leaves of random readings lies in those directions."""
    count = sensors.shape[1]
    wanted = np.random.default_rng(0).normal(size=(TRIALS, count))
    nearest = in_turn(
        Goal(at_rest, zeros(at_rest, at_rest.shape[1], count)),
        Goal(sensors, identity(sensors, count)),
    )
    missed = wanted - nearest(wanted) @ sensors[0].T
    lacking = int(np.sum(np.linalg.svd(missed, compute_uv=False) > 1e-4))
    return lacking, np.flatnonzero(np.abs(missed).max(axis=0) > 1e-3 * largest(missed))
