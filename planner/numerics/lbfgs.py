"""L-BFGS for a cost that does not exist everywhere.

SciPy's line search cannot back away from a point without a value, as an unstable loop is.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats] | None]
"""The value and the gradient. Its curvature should be about that of the squared length."""

MEMORY = 30
PATIENCE = 5


@dataclass
class Budget:
    """Of a search. It counts evaluations and not time, so that results repeat."""

    evaluations: int
    spent: int = 0

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.evaluations


def minimize(
    objective: Objective, point: Floats, tolerance: float, budget: Budget
) -> tuple[Floats, float, bool]:
    """The best point, its value, and whether the last few steps gained less than that share."""
    budget.spent += 1
    if (start := objective(point)) is None:
        return point, np.inf, False
    value, gradient = start
    values = [value]
    history = deque[tuple[Floats, Floats]](maxlen=MEMORY)
    direction = -_inverse_curvature(gradient, history)
    length = 1.0
    while (slope := float(gradient @ direction)) < -1e-3 * tolerance * value:
        if budget.is_spent:
            return point, value, False
        if length < 1e-12:
            return point, value, -slope <= tolerance * value
        budget.spent += 1
        step = length * direction
        trial = objective(point + step)
        if trial is None or not trial[0] <= value + 1e-4 * length * slope:
            length /= 4
            continue
        change = trial[1] - gradient
        if step @ change > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            history.append((step, change))
        point = point + step
        value, gradient = trial
        values.append(value)
        if len(values) > PATIENCE and values[-1 - PATIENCE] - value <= tolerance * value:
            break
        direction = -_inverse_curvature(gradient, history)
        length = 1.0
    return point, value, True


def _inverse_curvature(vector: Floats, history: deque[tuple[Floats, Floats]]) -> Floats:
    if not history:
        return vector / 2
    shares = []
    for step, change in reversed(history):
        shares.append(step @ vector / (step @ change))
        vector = vector - shares[-1] * change
    step, change = history[-1]
    vector = vector * (step @ change / (change @ change))
    for (step, change), share in zip(history, reversed(shares), strict=True):
        vector = vector + (share - change @ vector / (step @ change)) * step
    return vector
