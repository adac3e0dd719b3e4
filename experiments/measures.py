"""What is measured on a trace: its cost, and its distance from the centralized simulation."""

from dataclasses import dataclass

import numpy as np

from ..planner.arrays import Floats, during, largest
from ..planner.problem import Problem
from .reference import Reference
from .trace import JournalReader

# Costs of nearby steps are correlated, so the standard error comes from means over batches.
BATCHES = 20
SHORTEST_BATCH = 25


@dataclass(frozen=True)
class Measures:
    cost: float | None = None
    cost_error: float | None = None
    max_error: float | None = None


def stage_costs(problem: Problem, first: int, x: Floats, u: Floats) -> Floats:
    """x'Qx + 2x'Su + u'Ru for rows of x and u from step `first` on."""
    xu, weights = np.hstack([x, u]), during(problem.weights, first, len(u))
    weighted = xu @ weights[0] if len(weights) == 1 else (xu[:, None] @ weights)[:, 0]
    return (weighted * xu).sum(axis=1)


def relative_error(difference: float, scale: float) -> float:
    return difference / scale if scale else difference


def measure(problem: Problem, journal: JournalReader) -> Measures:
    """The cost is a total for a finite horizon, and a mean per step for an infinite one."""
    steps = journal.steps
    if not steps:
        return Measures()
    reference = Reference(problem)
    sums, counts = np.zeros(BATCHES), np.zeros(BATCHES)
    first, difference, scale, terminal = 0, 0.0, 0.0, 0.0
    carried: Floats | None = None
    for x, u, w in journal.chunks():
        batch = np.arange(first, first + len(u)) * BATCHES // steps
        sums += np.bincount(batch, stage_costs(problem, first, x[:-1], u), BATCHES)
        counts += np.bincount(batch, minlength=BATCHES)
        _, expected = reference.advance(np.vstack([x[0] if carried is None else carried, w[:-1]]))
        difference, scale = max(difference, largest(u - expected)), max(scale, largest(expected))
        first, carried, terminal = first + len(u), w[-1], float(x[-1] @ problem.Qf @ x[-1])
    total, max_error = float(sums.sum()), relative_error(difference, scale)
    if problem.horizon is not None:
        return Measures(total + (terminal if steps == problem.horizon else 0.0), None, max_error)
    if steps < BATCHES * SHORTEST_BATCH:
        return Measures(total / steps, None, max_error)
    return Measures(total / steps, float((sums / counts).std(ddof=1) / BATCHES**0.5), max_error)
