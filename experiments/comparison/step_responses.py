"""How each controller answers a step of each set point and of each load, which nobody foresees.

The loop is on the scenario's plant, with no noise, misses or limits. Each step is a column.
"""

from collections.abc import Iterator
from itertools import islice, repeat

import numpy as np

from ...planner.model.problem import Problem
from ...planner.model.setpoint_changes import Adjustable, Rule
from ...planner.model.user_view import UserView
from ...planner.nodes.wiring import Wiring
from ...planner.numerics.arrays import Floats, Indices
from ...planner.plan.records import Plan
from ...planner.reference.setpoint_map import raised_targets
from ...planner.reference.setpoint_response import response_to
from ...planner.support.plain import Plain

MOST_OF_A_KIND = 8
LONGEST_RESPONSE = 1000
ROUNDING = 1e-7


def controlled_outputs(problem: Problem) -> Indices:
    """The entries of y that Qi weighs, or else those that the cost does."""
    if problem.Qi is not None:
        return np.flatnonzero(problem.Qi)
    to_states = np.linalg.pinv(problem.scaled.sensors[0])
    weights = np.diag(to_states.T @ problem.scaled.Q[0] @ to_states)
    return np.flatnonzero(weights > ROUNDING**2 * weights.max(initial=0))


@np.errstate(all="ignore")
def step_responses(problem: Problem, plan: Plan, steps: int) -> list[Plain] | None:
    """Each output's integrated absolute error and its largest size, after steps of the size 1.

    For a dense problem with an infinite horizon. None if a mode that has no cost overflows.
    """
    view = UserView(problem)
    setpoints = _reachable_setpoints(problem)
    count = len(setpoints.entries)
    names, entering, poles = _loads(problem)
    kinds = [{"setpoint": view.names(view.measured)[k]} for k in setpoints.entries]
    kinds += [{"load": name} for name in names[:MOST_OF_A_KIND]]
    raised = np.eye(len(kinds), count)
    pushed = np.eye(len(names), len(kinds), count)
    targets = raised_targets(setpoints, raised)[:, : problem.states].T
    nominal = repeat((targets, 0))
    if count and plan.plant.problem.has_feedforward:
        nominal = _feedforward(problem, setpoints, raised)
    wiring = Wiring(plan, len(kinds))
    C = problem.sensors[0]
    x = np.zeros_like(targets)
    y = []
    for t, (nominal_x, nominal_u) in enumerate(islice(nominal, min(steps, LONGEST_RESPONSE))):
        y.append(C @ x)
        u = wiring.step(t, C @ (x - nominal_x)) + nominal_u
        # A load is a state that fades, so it is topped up to stay at 1.
        x = problem.simulated.move(t, x, u) + entering * (1 - poles * (t > 0)) @ pushed
    errors = np.abs(np.array(y) - C @ targets).sum(axis=0)
    if not np.isfinite(errors).all():
        return None
    return [
        kind | {"iae": error.tolist(), "peak": peak.tolist()}
        for kind, error, peak in zip(kinds, errors.T, np.abs(y).max(axis=0).T, strict=True)
    ]


def _loads(problem: Problem) -> tuple[list[str], Floats, Floats]:
    """Their names, columns and poles. Where the scenario has none, one acts on each input."""
    if not (problem.source and (loads := problem.source.loads)):
        return UserView(problem).names("u"), problem.simulated.B[0], np.zeros(1)
    assert problem.simulated.G is not None
    poles = np.array([load.pole for load in loads])
    return [load.name for load in loads], problem.simulated.G[0, :, -len(loads) :], poles


def _feedforward(
    problem: Problem, setpoints: Adjustable, raised: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The states and inputs of each step, with a column for each row of `raised`."""
    response = response_to(problem, setpoints)
    offset, load, _ = map(np.transpose, zip(*map(response.drive, raised), strict=True))
    z = 0 * load
    while True:
        u = response.gain @ z + offset
        yield z[: problem.states], u
        z = response.A @ z + response.B @ u + load


def _reachable_setpoints(problem: Problem) -> Adjustable:
    """Of the controlled outputs, if the scenario has set points. Each is free to hold."""
    scaled = problem.scaled
    entries = controlled_outputs(problem)
    n = problem.states
    has_setpoints = problem.setpoint.any() or problem.has_changing_setpoints
    targets = np.zeros((0, n + problem.inputs))
    if len(entries) and (has_setpoints or problem.Qi is not None or not problem.shown_states):
        matrices = scaled.A, scaled.B, scaled.sensors, np.eye(problem.outputs)[None], scaled.R
        rule = Rule(*matrices, entries, problem.units, True, np.eye(n, n + problem.inputs)[None])
        each = np.eye(len(entries))
        targets = raised_targets(Adjustable(entries, False, 0 * each[:1], rule=rule), each)
    x, u = np.hsplit(targets, [n])
    drift = (problem.model.move(0, x.T, u.T).T - x) / problem.units.x
    is_held = np.abs(drift).max(axis=1) < ROUNDING * np.abs(x / problem.units.x).max(axis=1)
    kept = np.flatnonzero(is_held)[:MOST_OF_A_KIND]
    return Adjustable(entries[kept], False, np.zeros((1, len(kept))), x[kept], u[kept])
