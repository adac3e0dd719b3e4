"""From dx/dt = Ax + Bu + disturbance to steps, with u and the disturbance held over each."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, apply, during, largest
from ..numerics.sparse import (
    as_series,
    is_sparse,
    magnitudes,
    pruned,
    row_of_each_value,
    with_values,
)
from ..support.errors import InputError
from .problem import Model, Problem
from .units import rescaled

# In natural units. Leaving out smaller entries keeps a large sampled plant sparse.
NEGLIGIBLE = 1e-15
MOST_ENTRIES_IN_A_ROW = 2000
NOT_COMPARED = (
    "At this size, the controller was not tried on the exactly sampled plant. Leave out "
    "`sampling: by-node` to plan for that."
)
_OVERFLOW = "the plant overflows within one period. Shorten it, or check its unit."

Course = Callable[[str, float], Model]
"""The map from a step's start to a share of it, for each of a problem's `MODELS`."""


def course_of(written: Problem, period: float | None, is_by_node: bool = False) -> Course:
    """Without a `period`, the problem is in steps already. Only its "model" is sampled by node."""
    units = np.ones(written.states)
    if period and is_sparse(written.A):
        units = step_units(written, period)

    def course(key: str, share: float) -> Model:
        model = written.simulated if key == "truth" else written.model
        owner = written.state_owner * (is_by_node and key == "model")
        return sample(model, share * period, owner, units) if period else model

    return course


def step_units(problem: Problem, period: float) -> Floats:
    """Natural units of the states, from about what one step does."""
    rates = np.full(problem.states, 1 / period)
    A, B = (rescaled(M, rates, np.ones(M.shape[2])) for M in (problem.A, problem.B))
    return replace(problem, A=A, B=B).units.x


def sample(model: Model, period: float, owner: Indices, units: Floats) -> Model:
    """Exact for the states of each owner, while those of the others are held like inputs.

    With one owner that is the exact zero-order hold, which fills in A and B. With the nodes as
    owners, a block between two nodes that is zero stays zero. A sparse model is sampled in
    these `units` of its states.
    """
    own = _within_owners(model.A, owner)
    if is_sparse(own):
        transition, integral = _sparse_exponentials(own[0], period, units)
    else:
        transition, integral = _exponentials(own, period)
    steps = max(len(integral), len(model.disturbance))
    return replace(
        model,
        A=transition + integral @ (model.A - own),
        B=integral @ model.B,
        G=None if model.G is None else integral @ model.G,
        disturbance=apply(integral, 0, during(model.disturbance, 0, steps)),
    )


def _within_owners(A: Any, owner: Indices) -> Any:
    """Without the entries between two owners."""
    if not is_sparse(A):
        return A * (owner[:, None] == owner)
    A = A[0]
    is_own = owner[row_of_each_value(A)] == owner[A.indices]
    return as_series(pruned(with_values(A, A.data * is_own), 0))


def _exponentials(A: Floats, time: float) -> tuple[Floats, Floats]:
    """The series of exp(A time) and of its integral from 0."""
    from scipy.linalg import expm, matrix_balance

    steps, n, _ = A.shape
    # In mixed units, the exponential would lose its small entries to the large ones.
    scale = matrix_balance(magnitudes(A), permute=False, separate=True)[1][0]
    # The exponential of [[A, I], [0, 0]] holds that of A beside its integral.
    generator = np.zeros((steps, 2 * n, 2 * n))
    generator[:, :n, :n] = rescaled(A, scale, scale)
    generator[:, :n, n:] = np.eye(n)
    with np.errstate(all="ignore"):
        both = np.split(expm(time * generator)[:, :n], 2, axis=2)
        transition, integral = (rescaled(M, 1 / scale, 1 / scale) for M in both)
    if not largest(transition) < 1e100:
        raise InputError(_OVERFLOW)
    return transition, integral


def in_steps(time: float, period: float) -> tuple[int, float]:
    """Whole steps, and a fraction of one from 0. Within rounding of a whole step, it is whole."""
    steps = time / period
    if math.isclose(steps, round(steps), rel_tol=1e-9, abs_tol=1e-9):
        return round(steps), 0.0
    return math.floor(steps), steps % 1


def _sparse_exponentials(A: Any, period: float, units: Floats) -> tuple[Any, Any]:
    """Likewise, by Taylor's series over a short time, which is then doubled up to the period."""
    from scipy import sparse

    A = rescaled(A, units, units)
    doublings = math.ceil(math.log2(max(2 * period * abs(A).sum(axis=1).max(), 1)))
    short = period / 2**doublings

    def trimmed(matrix: Any) -> Any:
        matrix = pruned(matrix, NEGLIGIBLE)
        if not largest(matrix.data) < 1e100:
            raise InputError(_OVERFLOW)
        if matrix.nnz > MOST_ENTRIES_IN_A_ROW * len(units):
            raise InputError(
                f"within one period, each state moves over {MOST_ENTRIES_IN_A_ROW:,} others, so "
                "the sampled plant is not sparse. Shorten it, or use `sampling: by-node`."
            )
        return matrix

    term = mean = identity = sparse.eye_array(len(units), format="csr")
    for order in range(2, 20):
        term = trimmed(term @ A * (short / order))
        mean = mean + term
    transition = trimmed(identity + short * A @ mean)
    for _ in range(doublings):
        mean = trimmed((mean + transition @ mean) / 2)
        transition = trimmed(transition @ transition)
    back = 1 / units
    return rescaled(as_series(transition), back, back), rescaled(
        as_series(period * mean), back, back
    )
