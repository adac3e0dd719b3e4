"""A set point r of the outputs, as the states x that stand for it. They have Cx = r exactly."""

from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..support.arrays import Floats, apply, at, diagonal, during, root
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
    counts = (diagonal(Qy) > 0) | weighs_states
    if problem.Qi is not None:
        counts |= problem.Qi > 0
    units, scaled, n = problem.units, problem.scaled, problem.states
    C = np.eye(n)[None] if scaled.C is None else scaled.C
    matrices = scaled.A, scaled.B, C, Qy * np.outer(units.y, units.y), scaled.R
    steps = max(map(len, (*matrices, wanted, scaled.disturbance)))
    r = during(wanted, 0, steps) / units.y
    known = np.hstack([r, during(scaled.disturbance, 0, steps)])
    times = range(max(map(len, matrices)))
    resting = np.array([_resting(*(at(M, t) for M in matrices), counts=counts) for t in times])
    x, u = np.hsplit(apply(resting, 0, known), [n])

    nearest, sizes = apply(C, 0, x), np.abs(known).max(axis=1, keepdims=True)
    # The outputs that count come last, since sensors that repeat each other may not suit all.
    for rows in (np.ones_like(counts), counts):
        error = r - apply(C, 0, x)
        x = x + apply(np.linalg.pinv(C[:, rows], RANK_TOLERANCE), 0, error[:, rows])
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


def _resting(
    A: Floats, B: Floats, C: Floats, Qy: Floats, R: Floats, *, counts: np.ndarray
) -> Floats:
    """The matrix from [r; disturbance] to the equilibrium [x; u]."""
    (n, m), p = B.shape, len(C)
    pick_x, pick_u, pick_r = np.eye(n, n + m), np.eye(m, n + m, n), np.eye(p, p + n)
    return solve_in_turn(
        (pick_x - np.hstack([A, B]), np.eye(n, p + n, p)),
        (root(Qy) @ C @ pick_x, root(Qy) @ pick_r),
        (C[counts] @ pick_x, pick_r[counts]),
        (root(R) @ pick_u, np.zeros((m, p + n))),
    )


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
