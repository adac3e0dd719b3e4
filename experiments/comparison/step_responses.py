"""How each controller answers a step of each set point and of each load, which nobody foresees.

The loop is on the scenario's plant, with no noise, misses or limits. Each step is a column.
"""

from collections.abc import Iterator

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
ROUNDING = 1e-7


def controlled_outputs(problem: Problem) -> Indices:
    """The entries of y that Qi weighs, or else those that the cost does."""
    if problem.Qi is not None:
        return np.flatnonzero(problem.Qi)
    to_states = np.linalg.pinv(problem.scaled.sensors[0])
    weights = np.diag(to_states.T @ problem.scaled.Q[0] @ to_states)
    return np.flatnonzero(weights > ROUNDING**2 * weights.max(initial=0))


class StepResponses:
    """For a dense problem with an infinite horizon. Every step has the size 1."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._problem, self._steps, view = problem, steps, UserView(problem)
        self._model = problem.simulated
        n = problem.states
        self._setpoints = _reachable_setpoints(problem)
        entries = self._setpoints.entries if self._setpoints else []
        self._kinds = [{"setpoint": view.names(view.measured)[k]} for k in entries]
        self._first, self._later = self._model.B[0], self._model.B[0]
        names = view.names("u")
        if problem.source and (loads := problem.source.loads):
            assert self._model.G is not None
            # A load is a state that fades, so it is topped up to stay at 1.
            self._first = self._model.G[0][:, -len(loads) :]
            names = [one.name for one in loads]
            self._later = self._first * [1 - one.pole for one in loads]
        self._kinds += [{"load": name} for name in names[:MOST_OF_A_KIND]]
        # What each column adds to the targets, and to the generator of the feedforward.
        self._targets = np.zeros((n, len(self._kinds)))
        if self._setpoints:
            raised = np.eye(len(entries))
            self._targets[:, : len(entries)] = raised_targets(self._setpoints, raised)[:, :n].T

    def of(self, plan: Plan) -> list[Plain]:
        """With each output's integrated absolute error, and its largest size."""
        problem, (A, B) = self._problem, (self._model.A[0], self._model.B[0])
        C = problem.sensors[0]
        count = len(self._setpoints.entries) if self._setpoints else 0
        first, later = (
            np.pad(push[:, :MOST_OF_A_KIND], [(0, 0), (count, 0)])
            for push in (self._first, self._later)
        )
        nominal_x = self._targets.copy()
        nominal_u = np.zeros((problem.inputs, len(self._kinds)))
        feedforward = self._feedforward() if count and plan.plant.problem.has_feedforward else None
        wiring = Wiring(plan, len(self._kinds))
        x = 0 * nominal_x
        errors = 0 * C @ x
        peaks = 0 * C @ x
        for t in range(self._steps):
            if feedforward:
                nominal_x[:, :count], nominal_u[:, :count] = next(feedforward)
            errors += np.abs(C @ (x - self._targets))
            peaks = np.maximum(peaks, np.abs(C @ x))
            u = wiring.step(t, C @ (x - nominal_x)) + nominal_u
            x = A @ x + B @ u + (later if t else first)
        return [
            kind | {"iae": error.tolist(), "peak": peak.tolist()}
            for kind, error, peak in zip(self._kinds, errors.T, peaks.T, strict=True)
        ]

    def _feedforward(self) -> Iterator[tuple[Floats, Floats]]:
        """The states and inputs of each step, with a column for each set point."""
        assert self._setpoints is not None
        response = response_to(self._problem, self._setpoints)
        drives = map(response.drive, np.eye(len(self._setpoints.entries)))
        offset, load, _ = map(np.transpose, zip(*drives, strict=True))
        z = 0 * load
        while True:
            u = response.gain @ z + offset
            yield z[: self._problem.states], u
            z = response.A @ z + response.B @ u + load


def _reachable_setpoints(problem: Problem) -> Adjustable | None:
    """Of the controlled outputs, if the scenario has set points. Each is free to hold."""
    has_setpoints = problem.setpoint.any() or problem.has_changing_setpoints
    if not (has_setpoints or problem.Qi is not None or not problem.shown_states):
        return None
    scaled, entries, n = problem.scaled, controlled_outputs(problem), problem.states
    weight = np.eye(problem.outputs)[None]
    lift = np.eye(n, n + problem.inputs)[None]
    matrices = scaled.A, scaled.B, scaled.sensors, weight, scaled.R
    rule = Rule(*matrices, entries, problem.units, True, lift)
    whole = Adjustable(entries, False, np.zeros((1, len(entries))), rule=rule)
    x, u = np.hsplit(raised_targets(whole, np.eye(len(entries))), [n])
    drift = (x @ problem.A[0].T + u @ problem.B[0].T - x) / problem.units.x
    is_held = np.abs(drift).max(axis=1) < ROUNDING * np.abs(x / problem.units.x).max(axis=1)
    kept = np.flatnonzero(is_held)[:MOST_OF_A_KIND]
    if not len(kept):
        return None
    return Adjustable(entries[kept], False, whole.planned[:, kept], x[kept], u[kept])
