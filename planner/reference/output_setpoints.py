"""A set point r of the outputs, as the states x that stand for it. They have Cx = r exactly."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..model.least_squares import Goal, in_turn
from ..model.problem import Problem
from ..model.setpoint_changes import Rule
from ..model.steady_state import balance_equations, pick
from ..model.units import rescaled
from ..numerics.arrays import Floats, Indices, apply, diagonal, during, largest
from ..numerics.series import diagonal_of, identity, part, zeros
from ..support.errors import InputError
from ..support.listing import some_of
from .equilibrium import RowMap, at_each_step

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
    counts = counted_outputs(problem, Qy, weighs_states)
    units = problem.units
    scaled = problem.scaled
    n = problem.states
    C = scaled.sensors
    matrices = scaled.A, scaled.B, C, rescaled(Qy, 1 / units.y, units.y), scaled.R
    steps = max(map(len, (*matrices, wanted, scaled.disturbance)))
    r = during(wanted, 0, steps) / units.y
    known = np.hstack([r, during(scaled.disturbance, 0, steps)])
    resting = partial(_resting, first=counts, counts=counts)
    x, u = np.hsplit(at_each_step(resting, matrices, known), [n])

    nearest = apply(C, 0, x)
    sizes = np.abs(known).max(axis=1, keepdims=True)
    moving = partial(_moving, given=np.ones_like(counts), counts=counts)
    x = at_each_step(moving, [C], np.hstack([x, r]))
    is_impossible = counts & (np.abs(r - apply(C, 0, x)) > ROUNDING * sizes).any(axis=0)
    if is_impossible.any():
        names = problem.some_names("output", np.flatnonzero(is_impossible), 12)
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


def per_output(rule: Rule, entries: Indices) -> RowMap:
    """From how far the set points of these outputs are raised, to the change of [x; u] at rest.

    The other outputs that count stay where they are, as far as that leaves them free to.
    """
    (_, p, n) = rule.C.shape
    is_set = np.isin(np.arange(p), entries)
    counts = np.isin(np.arange(p), rule.counted)
    if not is_set.all():
        counts |= is_set
    matrices = rule.A, rule.B, rule.C, rule.weight, rule.R
    resting = _resting(*matrices, first=counts & is_set, counts=counts)
    moving = _moving(rule.C, given=is_set, counts=counts & is_set)

    def equilibrium_change(raised: Floats) -> Floats:
        known = np.zeros((len(raised), p + n))
        known[:, entries] = raised / rule.units.y[entries]
        x, u = np.hsplit(resting(known), [n])
        return np.hstack([moving(np.hstack([x, known[:, :p]])), u]) * rule.units.xu

    return equilibrium_change


def counted_outputs(problem: Problem, Qy: Floats, weighs_states: bool) -> np.ndarray:
    counts = (diagonal(Qy) > 0) | weighs_states
    return counts if problem.Qi is None else counts | (problem.Qi > 0)


def _moving(C: Floats, *, given: np.ndarray, counts: np.ndarray) -> RowMap:
    """From [x; r] to x, moved as little as possible until it has the `given` outputs of r."""
    # The outputs that count come last, since sensors that repeat each other may not suit all.
    turns = [np.flatnonzero(rows) for rows in (given, counts) if rows.any()]
    moves = [in_turn(Goal(part(C, rows), identity(C, len(rows)))) for rows in turns]

    def moved(known: Floats) -> Floats:
        x, r = np.hsplit(known, [C.shape[2]])
        for rows, move in zip(turns, moves, strict=True):
            x = x + move((r - apply(C, 0, x))[:, rows])
        return x

    return moved


def _resting(
    A: Floats, B: Floats, C: Floats, Qy: Floats, R: Floats, *, first: np.ndarray, counts: np.ndarray
) -> RowMap:
    """From [r; disturbance] to the equilibrium [x; u].

    Of the outputs that count, the `first` are served before the others.
    """
    (_, n, m) = B.shape
    p = C.shape[1]
    y = C @ pick(A, 0, n, n + m)
    r = pick(A, 0, p, p + n)
    goals = [Goal(balance_equations(A, B), pick(A, p, n, p + n))]
    for rows in [counts] if np.array_equal(first, counts) else [first, counts]:
        only = diagonal_of(A, 1.0 * rows)
        goals += [Goal(y, r, only @ Qy @ only), Goal(only @ y, only @ r)]
    return in_turn(*goals, Goal(pick(A, n, m, n + m), zeros(A, m, p + n), R))


def _out_of_reach(problem: Problem, r: Floats, nearest: Floats, is_missed: np.ndarray) -> list[str]:
    if not is_missed.any():
        return []
    step = int(is_missed.any(axis=1).argmax())
    names = problem.describe_all("output")
    values = (
        f"{names[k]} at {nearest[step, k]:.4g} in place of {r[step, k]:.4g}"
        for k in np.flatnonzero(is_missed[step])
    )
    return [
        f"The inputs cannot reach the output_setpoint{_since(step)}. The nearest that they can "
        f"hold has {some_of(values, 6)}."
    ]


def _past_limits(problem: Problem, u: Floats) -> list[str]:
    is_past = np.abs(u.clip(*problem.limits) - u) > ROUNDING * largest(u)
    if not is_past.any():
        return []
    step, k = np.argwhere(is_past)[0]
    return [
        f"The inputs cannot reach the output_setpoint{_since(step)} as planned: holding it takes "
        f"{problem.describe('input', k)} to {u[step, k]:.4g}, which is past its limit."
    ]


def _since(step: int) -> str:
    return f" of step {step:,}" if step else ""
