"""The poles of a loop without misses, and what becomes of those on the unit circle."""

import numpy as np

from ..numerics.arrays import largest, spectral_radius
from ..numerics.modes import Modes, hidden_modes, span
from ..theory.diagnosis import drift_notices
from .closed_loop import ClosedLoop

# Rounding scatters a repeated pole on the unit circle by less than this.
SCATTER = 1e-3


def growth(loop: ClosedLoop) -> float:
    """The size of the largest pole. One on the circle counts only if noise makes it cost."""
    radius = spectral_radius(loop.A)
    if abs(radius - 1) > SCATTER:
        return radius
    modes = Modes.of(loop.A, radius)
    is_costly = modes.seen_by(loop.errors).are_excited_by(loop.noise)
    return max(spectral_radius(modes.decaying), 1.0 if is_costly else 0.0)


def describe_drifts(loop: ClosedLoop, modes: Modes) -> list[str]:
    """Notices of the loop's `modes` on the unit circle, as far as they move the plant."""
    errors = loop.errors
    of_x = modes.out[: loop.model.states]
    unseen = hidden_modes(modes.motion, errors @ modes.out / (100 * largest(errors) or 1.0))[0]
    drifting = span(of_x @ unseen)
    others = span(of_x - drifting @ drifting.T @ of_x)
    return drift_notices(loop.model, np.arange(len(of_x)), drifting, others)
