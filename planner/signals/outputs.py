"""A set point r of the outputs, as the states x that stand for it. They have Cx = r exactly."""

from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..support.arrays import Floats, Indices, apply, at, diagonal, during, root
from ..support.errors import InputError
from .equilibrium import RANK_TOLERANCE, solve_in_turn

# A miss up to this share of the set point is rounding.
ROUNDING = 1e-7


def with_output_setpoint(
    problem: Problem, wanted: Floats, Qy: Floats, *, weighs_states: bool, is_steady: bool
) -> Problem:
    """Its `setpoint` is the equilibrium whose outputs are `wanted`, with the cheapest inputs.

    Where there is none, it is the nearest one as Qy measures it, moved until it has those outputs.
    An output counts if Qy or Qi weighs it, and all do if the cost also `weighs_states` directly.
    With `is_steady`, the equilibrium's inputs are the `input_setpoint`.
    """
    counts = _counted(problem, Qy, weighs_states)
    units, scaled, n = problem.units, problem.scaled, problem.states
    C = np.eye(n)[None] if scaled.C is None else scaled.C
    matrices = scaled.A, scaled.B, C, Qy * np.outer(units.y, units.y), scaled.R
    steps = max(map(len, (*matrices, wanted, scaled.disturbance)))
    r = during(wanted, 0, steps) / units.y
    known = np.hstack([r, during(scaled.disturbance, 0, steps)])
    times = range(max(map(len, matrices)))
    resting = np.array(
        [_resting(*(at(M, t) for M in matrices), first=counts, counts=counts) for t in times]
    )
    x, u = np.hsplit(apply(resting, 0, known), [n])

    nearest, sizes = apply(C, 0, x), np.abs(known).max(axis=1, keepdims=True)
    x = _moved(x, C, r, np.ones_like(counts), counts)
    is_impossible = counts & (np.abs(r - apply(C, 0, x)) > ROUNDING * sizes).any(axis=0)
    if is_impossible.any():
        names = ", ".join(problem.describe("output", k) for k in np.flatnonzero(is_impossible)[:12])
        raise InputError(
            f"no state of the plant gives these values of {names}, since they are tied to each "
            "other or to 0. Make the values agree, or set Qy to 0 for one."
        )
    is_missed = counts & (np.abs(r - nearest) > ROUNDING * sizes)
    notices = _out_of_reach(problem, r * units.y, nearest * units.y, is_missed)
    notices = notices or _past_limits(problem, u * units.u)
    if is_steady:
        problem = replace(problem, input_setpoint=u * units.u)
    return replace(problem, setpoint=x * units.x, remarks=(*problem.remarks, *notices))


def per_output(
    problem: Problem, entries: Indices, Qy: Floats, *, weighs_states: bool
) -> tuple[Floats, Floats]:
    """A row for each of these outputs, of how x and u at rest rise with its set point.

    The other outputs that count stay where they are, as far as that leaves them free to.
    """
    units, scaled, n, p = problem.units, problem.scaled, problem.states, problem.outputs
    is_set, counts = np.isin(np.arange(p), entries), _counted(problem, Qy, weighs_states)
    if not is_set.all():
        counts |= is_set
    C = np.eye(n)[None] if scaled.C is None else scaled.C
    matrices = scaled.A[0], scaled.B[0], C[0], Qy[0] * np.outer(units.y, units.y), scaled.R[0]
    r = np.eye(p)[entries] / units.y
    x, u = np.hsplit(r @ _resting(*matrices, first=counts & is_set, counts=counts)[:, :p].T, [n])
    return _moved(x, C, r, is_set, counts & is_set) * units.x, u * units.u


def _counted(problem: Problem, Qy: Floats, weighs_states: bool) -> np.ndarray:
    counts = (diagonal(Qy) > 0) | weighs_states
    return counts if problem.Qi is None else counts | (problem.Qi > 0)


def _moved(x: Floats, C: Floats, r: Floats, given: np.ndarray, counts: np.ndarray) -> Floats:
    """Rows of x, moved until they have the `given` outputs of r."""
    # The outputs that count come last, since sensors that repeat each other may not suit all.
    for rows in (given, counts):
        error = r - apply(C, 0, x)
        x = x + apply(np.linalg.pinv(C[:, rows], RANK_TOLERANCE), 0, error[:, rows])
    return x


def _resting(
    A: Floats, B: Floats, C: Floats, Qy: Floats, R: Floats, *, first: np.ndarray, counts: np.ndarray
) -> Floats:
    """The matrix from [r; disturbance] to the equilibrium [x; u].

    Of the outputs that count, the `first` are served before the others.
    """
    (n, m), p = B.shape, len(C)
    pick_x, pick_u, pick_r = np.eye(n, n + m), np.eye(m, n + m, n), np.eye(p, p + n)
    goals = [(pick_x - np.hstack([A, B]), np.eye(n, p + n, p))]
    for rows in [counts] if np.array_equal(first, counts) else [first, counts]:
        weight = root(Qy * np.outer(rows, rows))
        goals += [(weight @ C @ pick_x, weight @ pick_r), (C[rows] @ pick_x, pick_r[rows])]
    return solve_in_turn(*goals, (root(R) @ pick_u, np.zeros((m, p + n))))


def _out_of_reach(problem: Problem, r: Floats, nearest: Floats, is_missed: np.ndarray) -> list[str]:
    if not is_missed.any():
        return []
    step = int(is_missed.any(axis=1).argmax())
    values = ", ".join(
        f"{problem.describe('output', k)} at {nearest[step, k]:.4g} in place of {r[step, k]:.4g}"
        for k in np.flatnonzero(is_missed[step])[:6]
    )
    return [
        f"The inputs cannot reach the output_setpoint{_since(step)}. The nearest that they can "
        f"hold has {values}."
    ]


def _past_limits(problem: Problem, u: Floats) -> list[str]:
    is_past = np.abs(u.clip(*problem.limits) - u) > ROUNDING * np.abs(u).max(initial=0)
    if not is_past.any():
        return []
    step, k = np.argwhere(is_past)[0]
    return [
        f"The inputs cannot reach the output_setpoint{_since(step)} as planned: holding it takes "
        f"{problem.describe('input', k)} to {u[step, k]:.4g}, which is past its limit."
    ]


def _since(step: int) -> str:
    return f" of step {step:,}" if step else ""
