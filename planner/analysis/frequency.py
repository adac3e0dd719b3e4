"""The frequency response of a stable loop, on a grid that is fine where the response bends."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.lyapunov import Lyapunov

# Neighbouring points of a grid differ by at most this share of the response.
SMOOTH = 0.05
PER_DECADE, EVENLY, MOST_HALVINGS, MOST_POINTS = 30, 60, 8, 4000
# The entries of the states' responses that are held at a time.
MOST_ENTRIES = 4_000_000


def response(lyapunov: Lyapunov, C: Floats, B: Floats, angles: Floats) -> np.ndarray:
    """C (zI - A)⁻¹ B at z = exp(j angle), by angle, for the part of A that decays.

    (I - A/z)⁻¹ is the product of I + (A/z)^k over k = 1, 2, 4, ..., whose powers are at hand.
    """
    if len(C) < B.shape[1]:
        return response(lyapunov.transposed, B.T, C.T, angles).mT
    B = lyapunov.decaying_part(B)
    parts = []
    for own in np.array_split(angles, len(angles) * B.size // MOST_ENTRIES + 1):
        states = np.ascontiguousarray(B[:, None] * np.exp(-1j * own)[:, None])
        for k, power in enumerate(lyapunov.powers):
            states += _real_times(power, states) * np.exp(-1j * 2.0**k * own)[:, None]
        parts.append(_real_times(C, states).swapaxes(0, 1))
    return np.concatenate(parts)


def resolved_response(lyapunov: Lyapunov, C: Floats, B: Floats) -> tuple[Floats, np.ndarray]:
    """Angles from 0 to π, in radians per step, and the `response` at each."""
    slowest = 1e-3 / 2 ** len(lyapunov.powers)
    by_decade = np.geomspace(slowest, np.pi, int(PER_DECADE * np.log10(np.pi / slowest)))
    # A sharp resonance could hide between any two points.
    poles = np.linalg.eigvals(lyapunov.modes.decaying)
    sharp = poles[(poles.imag > 0) & (1 - np.abs(poles) < SMOOTH * np.angle(poles))]
    near_poles = np.angle(sharp)[:, None] + (1 - np.abs(sharp))[:, None] * [-1, 0, 1]
    angles = np.r_[np.linspace(0, np.pi, EVENLY), by_decade, near_poles.ravel()]
    angles = np.unique(angles.clip(0, np.pi))
    values = response(lyapunov, C, B, angles)
    for _ in range(MOST_HALVINGS):
        sizes = np.linalg.norm(values, axis=(1, 2))
        allowed = SMOOTH * np.maximum(sizes[1:], 1e-3 * sizes.max())
        is_rough = np.linalg.norm(np.diff(values, axis=0), axis=(1, 2)) > allowed
        if not is_rough.any() or len(angles) > MOST_POINTS:
            break
        middles = (angles[:-1] + angles[1:])[is_rough] / 2
        places = np.flatnonzero(is_rough) + 1
        values = np.insert(values, places, response(lyapunov, C, B, middles), axis=0)
        angles = np.insert(angles, places, middles)
    return angles, values


def _real_times(matrix: Floats, states: np.ndarray) -> np.ndarray:
    """One real product, which takes half the work of a complex one."""
    flat = matrix @ states.reshape(len(states), -1).view(float)
    return flat.view(complex).reshape(len(matrix), *states.shape[1:])
