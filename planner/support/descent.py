"""L-BFGS for a cost that does not exist everywhere.

SciPy's line search cannot back away from a point without a value, as an unstable loop is.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from .arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats] | None]
"""The value and the gradient. Its curvature should be about that of the squared length."""

MEMORY, MOST_STEPS, PATIENCE = 30, 400, 5


def minimize(objective: Objective, point: Floats, tolerance: float) -> tuple[Floats, float, bool]:
    """The point, its value, and whether the last few steps gained less than that share."""
    if (start := objective(point)) is None:
        return point, np.inf, False
    (value, gradient), values = start, [start[0]]
    history = deque[tuple[Floats, Floats]](maxlen=MEMORY)
    for _ in range(MOST_STEPS):
        direction = -_inverse_curvature(gradient, history)
        slope, length = float(gradient @ direction), 1.0
        if -slope <= 1e-3 * tolerance * value:
            return point, value, True
        while not (
            (trial := objective(point + length * direction))
            and trial[0] <= value + 1e-4 * length * slope
        ):
            if (length := length / 4) < 1e-12:
                return point, value, -slope <= tolerance * value
        step, change = length * direction, trial[1] - gradient
        if step @ change > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            history.append((step, change))
        point, (value, gradient) = point + step, trial
        values.append(value)
        if len(values) > PATIENCE and values[-1 - PATIENCE] - value <= tolerance * value:
            return point, value, True
    return point, value, False


def _inverse_curvature(vector: Floats, history: deque[tuple[Floats, Floats]]) -> Floats:
    shares = []
    for step, change in reversed(history):
        shares.append(step @ vector / (step @ change))
        vector = vector - shares[-1] * change
    step, change = history[-1] if history else (np.ones(1), np.full(1, 2.0))
    vector = vector * (step @ change / (change @ change))
    for (step, change), share in zip(history, reversed(shares), strict=True):
        vector = vector + (share - change @ vector / (step @ change)) * step
    return vector
