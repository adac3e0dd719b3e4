"""What is measured on a trace: its cost, and its distance from the centralized simulation."""

from dataclasses import dataclass

import numpy as np

from ...planner.arrays import Floats, apply, largest
from ...planner.model.problem import Problem
from ...planner.plan import PlantPlan
from ...planner.progress import report
from .reference import FilterReference, Reference
from .trace import JournalReader

# Costs of nearby steps are correlated, so the standard error comes from means over batches.
BATCHES = 20
SHORTEST_BATCH = 25


@dataclass(frozen=True)
class Measures:
    cost: float | None = None
    cost_error: float | None = None
    max_error: float | None = None
    model_cost: float | None = None


def relative_error(difference: float, scale: float) -> float:
    return difference / scale if scale else difference


def measure(plan: PlantPlan, journal: JournalReader) -> Measures:
    """Where the simulated plant is not the model, the same noise is also run on the model."""
    problem, steps = plan.problem, journal.steps
    if not steps:
        return Measures()
    measured, on_model = _Cost(problem, steps), _Cost(problem, steps)
    reference = _Centralized(plan)
    ideal = _Centralized(plan) if problem.truth else None
    first, difference, scale = 0, 0.0, 0.0
    for x, u, w, y in journal.chunks():
        measured.add(first, x, u)
        v = y - (x[:-1] if problem.C is None else apply(problem.C, first, x[:-1]))
        w = problem.model.entering(first, w)
        if ideal:
            on_model.add(first, *ideal.advance(x[0], w, v))
            # To the controller, what the model fails to explain is noise.
            w = x[1:] - problem.model.advance_each(first, x[:-1], u)
        _, expected = reference.advance(x[0], w, v)
        difference = max(difference, largest((u - expected) / problem.units.u))
        scale = max(scale, largest(expected / problem.units.u))
        report("checking against the centralized simulation", first, steps)
        first += len(u)
    max_error = relative_error(difference, scale)
    return Measures(measured.value, measured.error, max_error, on_model.value if ideal else None)


class _Centralized:
    """The reference with the feedforward, in the chunks of a journal."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan, self._reference = (
            plan,
            FilterReference(plan) if plan.banks else Reference(plan.problem),
        )
        self._step = 0
        self._carried: Floats | None = None

    def advance(self, start: Floats, w: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Rows of x, with one more, and of u. Only the first chunk's `start` is used."""
        problem, nominal, first = self._plan.problem, self._plan.feedforward, self._step
        newest = start - problem.x0 if self._carried is None else self._carried
        x, u = self._reference.advance(np.vstack([newest, w[:-1]]), v)
        self._step, self._carried = first + len(w), w[-1]
        last = self._step - 1
        end = apply(problem.A, last, x[-1:]) + apply(problem.B, last, u[-1:]) + w[-1]
        x = np.vstack([x, end]) + nominal.rows(first, len(w) + 1)[0]
        return x, u + nominal.rows(first, len(w))[1]


class _Cost:
    """A total for a finite horizon, and a mean per step for an infinite one."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._problem, self._steps = problem, steps
        self._sums, self._counts = np.zeros(BATCHES), np.zeros(BATCHES)

    def add(self, first: int, x: Floats, u: Floats) -> None:
        batch = np.arange(first, first + len(u)) * BATCHES // self._steps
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
