"""From dx/dt = Ax + Bu + disturbance to steps, with u and the disturbance held over each."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, apply, block, during, largest
from ..numerics.sparse import as_series, is_sparse, pruned, row_of_each_value, with_values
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
    if is_sparse(model.A):
        return _sample_sparse(model, period, owner, units)
    transition, integral = _exponentials(model.A, period, owner)
    steps = max(len(integral), len(model.disturbance))
    return replace(
        model,
        A=transition + integral @ (model.A * (owner[:, None] != owner)),
        B=integral @ model.B,
        G=None if model.G is None else integral @ model.G,
        disturbance=apply(integral, 0, during(model.disturbance, 0, steps)),
    )


def _exponentials(A: Floats, time: float, owner: Indices) -> tuple[Floats, Floats]:
    """The series of exp(A time) and of its integral from 0, for each owner's own block of A."""
    from scipy.linalg import expm, matrix_balance

    transition = np.zeros_like(A)
    integral = np.zeros_like(A)
    with np.errstate(all="ignore"):
        for node in np.unique(owner):
            own = np.flatnonzero(owner == node)
            n, place = len(own), (slice(None), own[:, None], own)
            # The exponential of [[A, I], [0, 0]] holds that of A beside its integral.
            own_A = block(A, own, own)
            generator = np.zeros((len(A), 2 * n, 2 * n))
            # In mixed units, the exponential would lose its small entries to the large ones.
            scale = matrix_balance(np.abs(own_A).max(axis=0), permute=False, separate=True)[1][0]
            generator[:, :n, :n], generator[:, :n, n:] = rescaled(own_A, scale, scale), np.eye(n)
            both = np.split(expm(time * generator)[:, :n], 2, axis=2)
            transition[place], integral[place] = (rescaled(M, 1 / scale, 1 / scale) for M in both)
    if not largest(transition) < 1e100:
        raise InputError(_OVERFLOW)
    return transition, integral


def in_steps(time: float, period: float) -> tuple[int, float]:
    """Whole steps, and a fraction of one from 0. Within rounding of a whole step, it is whole."""
    steps = time / period
    if math.isclose(steps, round(steps), rel_tol=1e-9, abs_tol=1e-9):
        return round(steps), 0.0
    return math.floor(steps), steps % 1


def _sample_sparse(model: Model, period: float, owner: Indices, units: Floats) -> Model:
    """By Taylor's series over a short time, which is then doubled up to the period."""
    from scipy import sparse

    A = rescaled(model.A[0], units, units)
    own = pruned(with_values(A, A.data * (owner[row_of_each_value(A)] == owner[A.indices])), 0)
    doublings = math.ceil(math.log2(max(2 * period * abs(own).sum(axis=1).max(), 1)))
    short = period / 2**doublings

    def trimmed(matrix: Any) -> Any:
        matrix = pruned(matrix, NEGLIGIBLE)
        if not largest(matrix.data) < 1e100:
            raise InputError(_OVERFLOW)
        if matrix.nnz > MOST_ENTRIES_IN_A_ROW * len(owner):
            raise InputError(
                f"within one period, each state moves over {MOST_ENTRIES_IN_A_ROW:,} others, so "
                "the sampled plant is not sparse. Shorten it, or use `sampling: by-node`."
            )
        return matrix

    term = mean = identity = sparse.eye_array(len(owner), format="csr")
    for order in range(2, 20):
        term = trimmed(term @ own * (short / order))
        mean = mean + term
    transition = trimmed(identity + short * own @ mean)
    for _ in range(doublings):
        mean = trimmed((mean + transition @ mean) / 2)
        transition = trimmed(transition @ transition)
    back = 1 / units
    transition = rescaled((transition + period * mean @ (A - own)).tocsr(), back, back)
    integral = rescaled((period * mean).tocsr(), back, back)
    return replace(
        model,
        A=as_series(transition),
        B=as_series(integral @ model.B[0]),
        G=None if model.G is None else as_series(integral @ model.G[0]),
        disturbance=model.disturbance @ integral.T,
    )
