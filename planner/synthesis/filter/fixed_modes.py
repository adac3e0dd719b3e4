"""Modes that no linear controller on these edges can move, however fast they are.

By Wang and Davison, a mode that random static gains leave in place stays under any.
"""

from collections.abc import Iterator

import numpy as np

from ...model.problem import Problem
from ...model.topology import measurement_ages
from ...numerics.arrays import Floats, root
from ...numerics.modes import Modes


def has_fixed_mode(problem: Problem) -> bool:
    """One outside the unit circle."""
    A = problem.A[0]
    fixed = [value for value in np.linalg.eigvals(A) if abs(value) > 1 + 1e-6]
    for gain in _random_gains(problem):
        moved = np.linalg.eigvals(A + problem.B[0] @ gain)
        fixed = [value for value in fixed if np.abs(moved - value).min() < 1e-11 * abs(value)]
    return bool(fixed)


def has_lasting_fixed_mode(problem: Problem) -> bool:
    """One on the circle, which noise moves and the cost sees. Only special gains could hide it."""
    gain = next(_random_gains(problem))
    charged = root(problem.weights[0]) @ np.vstack([np.eye(problem.states), gain])
    modes = Modes.of(problem.A[0] + problem.B[0] @ gain)
    return modes.seen_by(charged).are_excited_by(root(problem.W[0]).T)


def _random_gains(problem: Problem) -> Iterator[Floats]:
    """From x to u."""
    hears = np.isfinite(measurement_ages(problem))[problem.input_owner]
    rng = np.random.default_rng(0)
    for _ in range(3):
        yield (hears * rng.standard_normal(hears.shape)) @ problem.sensors[0]
