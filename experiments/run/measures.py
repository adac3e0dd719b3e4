"""What is measured on a trace: its cost, and its distance from the centralized simulation."""

from typing import Any

import numpy as np

from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats, apply, largest
from ...planner.plan.records import PlantPlan
from ...planner.support.progress import report
from .reference import reference_for
from .trace import JournalReader

# Costs of nearby steps are correlated, so the standard error comes from means over batches.
BATCHES = 20
SHORTEST_BATCH = 25


def measure(plan: PlantPlan, journal: JournalReader, has_diverged: bool) -> dict[str, Any]:
    """Those fields of a run's `Summary`. `plan` has the set points that were in force."""
    if not journal.steps:
        return dict.fromkeys(("cost", "cost_error", "max_error"))
    problem = plan.problem
    first = journal.first
    cost = _Cost(problem, journal.steps, first)
    peaks = np.zeros(problem.inputs)
    clipped = np.zeros(problem.inputs)
    last = np.full(problem.inputs, np.nan) if first else problem.inputs_before
    has_cost = journal.has_true_state and not has_diverged
    # The check must follow the nodes' memories from step 0, and knows of no manual mode.
    check = _Check(plan, journal.steps) if has_cost and not (first or problem.manual) else None
    for x, u, w, y in journal.chunks():
        peaks = np.maximum(peaks, np.abs(u).max(axis=0))
        if problem.has_limits:
            clipped += _is_at_a_limit(problem, u, last).sum(axis=0)
            last = u[-1]
        if has_cost:
            cost.add(first, x, u)
        if check:
            check.add(first, x, u, w, y)
        first += len(u)
    return {
        "cost": cost.value if has_cost else None,
        "cost_error": cost.error if has_cost else None,
        "max_error": check and check.max_error,
        "model_cost": check and check.model_cost,
        "input_peaks": tuple(peaks.clip(max=1e308).tolist()),
        "clipped_shares": tuple((clipped / journal.steps).tolist()),
    }


def is_saturated(u: Floats, low: Floats, high: Floats) -> np.ndarray:
    return np.isclose(u, low, 1e-12, 0) | np.isclose(u, high, 1e-12, 0)


def _is_at_a_limit(problem: Problem, u: Floats, last: Floats) -> np.ndarray:
    """For rows of u, which follow the input `last`."""
    is_at_limit = is_saturated(u, *problem.limits)
    if problem.du_max is None:
        return is_at_limit
    changes = np.abs(np.diff(u, axis=0, prepend=last[None]))
    return is_at_limit | (changes >= problem.du_max * (1 - 1e-12) - 1e-14 * np.abs(u))


class _Check:
    """Where the simulated plant is not the model, the same noise is also run on the model."""

    def __init__(self, plan: PlantPlan, steps: int) -> None:
        self._problem = plan.problem
        self._steps = steps
        self._reference = _Centralized(plan)
        self._ideal = _Centralized(plan) if plan.problem.truth else None
        self._on_model = _Cost(plan.problem, steps)
        self._difference = self._scale = 0.0

    def add(self, first: int, x: Floats, u: Floats, w: Floats, y: Floats) -> None:
        problem = self._problem
        report("checking against the centralized simulation", first, self._steps)
        v = y - (x[:-1] if problem.C is None else apply(problem.C, first, x[:-1]))
        w = problem.model.entering(first, w)
        if self._ideal:
            self._on_model.add(first, *self._ideal.advance(first, x[0], w, v))
            # To the controller, what the model fails to explain is noise.
            w = x[1:] - problem.model.advance_each(first, x[:-1], u)
        _, expected = self._reference.advance(first, x[0], w, v)
        self._difference = max(self._difference, largest((u - expected) / problem.units.u))
        self._scale = max(self._scale, largest(expected / problem.units.u))

    @property
    def max_error(self) -> float:
        return self._difference / (self._scale or 1)

    @property
    def model_cost(self) -> float | None:
        """None also where the limits keep the loop from holding the model."""
        cost = self._on_model.value
        return cost if self._ideal and np.isfinite(cost) else None


class _Centralized:
    """The reference with the feedforward, in the chunks of a journal."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan = plan
        self._reference = reference_for(plan)
        self._carried: Floats | None = None

    def advance(self, first: int, start: Floats, w: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Rows of x, with one more, and of u. Only the first chunk's `start` is used."""
        problem = self._plan.problem
        nominal = self._plan.feedforward
        planned_x = nominal.rows(first, len(w) + 1)[0]
        planned_u = nominal.rows(first, len(w))[1]
        # Where a feedforward that was too long to keep jumps, the nodes meet that as noise.
        w = w + (problem.model.advance_each(first, planned_x[:-1], planned_u) - planned_x[1:])
        newest = start - planned_x[0] if self._carried is None else self._carried
        x, u = self._reference.advance(np.vstack([newest, w[:-1]]), v)
        self._carried = w[-1]
        last = first + len(w) - 1
        end = apply(problem.A, last, x[-1:]) + apply(problem.B, last, u[-1:]) + w[-1]
        return np.vstack([x, end]) + planned_x, u + planned_u


class _Cost:
    """A total for a finite horizon, and a mean per step for an infinite one."""

    def __init__(self, problem: Problem, steps: int, first: int = 0) -> None:
        self._problem, self._steps, self._first = problem, steps, first
        self._sums = np.zeros(BATCHES)
        self._counts = np.zeros(BATCHES)

    def add(self, first: int, x: Floats, u: Floats) -> None:
        batch = (first - self._first + np.arange(len(u))) * BATCHES // self._steps
        self._sums += np.bincount(batch, self._problem.stage_costs(first, x[:-1], u), BATCHES)
        self._counts += np.bincount(batch, minlength=BATCHES)
        if first + len(u) == self._problem.horizon:
            self._sums[-1] += self._problem.terminal_cost(x[-1])

    @property
    def value(self) -> float:
        return float(self._sums.sum()) / (1 if self._problem.horizon else self._steps)

    @property
    def error(self) -> float | None:
        if self._problem.horizon or self._steps < BATCHES * SHORTEST_BATCH:
            return None
        return float((self._sums / self._counts).std(ddof=1) / BATCHES**0.5)
