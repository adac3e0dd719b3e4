"""The Lyapunov equation P = APA' + J, for one A and many J.

P is the sum of A^k J A'^k, and each of the powers A, A², A⁴, ... doubles the number of its terms.
That takes only products, so it is faster than SciPy's solver, which also factors A for each J.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, largest, spectral_radius
from .modes import Modes

# A power counts as zero below the first. Its share of P is the square.
FADED = 1e-6
BLOWN_UP = 1e12
# A loop that takes over 2^22 steps to fade may have a mode on the unit circle.
USUAL_DOUBLINGS = 22
MOST_DOUBLINGS = 60
MOST_RESPONSE_ENTRIES = 2e7
# Rounding scatters no repeated pole on the unit circle this far.
CLEARLY_UNSTABLE = 1.01


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """For the part of A that decays. `modes` has the part on the unit circle."""

    powers: list[Floats]
    modes: Modes

    @classmethod
    def of(cls, A: Floats) -> "Lyapunov | None":
        """None if a mode grows."""
        if fading := cls.if_fading(A, USUAL_DOUBLINGS):
            return fading
        if (radius := spectral_radius(A)) > CLEARLY_UNSTABLE:
            return None
        modes = Modes.of(A, radius)
        if spectral_radius(modes.decaying) >= 1:
            return None
        powers = _powers(modes.decaying, MOST_DOUBLINGS, 1e100)
        return None if powers is None else cls(powers, modes)

    @classmethod
    def if_fading(cls, A: Floats, most_doublings: int) -> "Lyapunov | None":
        """None unless every mode fades within 2^`most_doublings` steps. It finds no eigenvalues."""
        powers = _powers(A, most_doublings, BLOWN_UP)
        return None if powers is None else cls(powers, Modes.of(A, radius=0.0))

    @property
    def transposed(self) -> "Lyapunov":
        """That of A', which gives a cost-to-go."""
        modes = self.modes
        flipped = Modes(modes.decaying.T, modes.into.T, modes.motion.T, modes.out.T)
        return Lyapunov([power.T for power in self.powers], flipped)

    def decaying_part(self, columns: Floats) -> Floats:
        return columns - self.modes.out @ (self.modes.into @ columns)

    def solve(self, J: Floats) -> Floats:
        P = self.decaying_part(self.decaying_part(J).T).T
        for power in self.powers:
            P = P + power @ P @ power.T
        return P

    def responses(self, C: Floats, B: Floats) -> Floats | None:
        """C A^k B, with k along the last axis in some order. None if there are too many."""
        (height, _), width, steps = C.shape, B.shape[1], 2 ** len(self.powers)
        if not height * width:
            return np.zeros((height, width, 1))
        if height * width * steps > MOST_RESPONSE_ENTRIES:
            return None
        B = self.decaying_part(B)
        for power in self.powers:
            if len(C) < B.shape[1]:
                C = np.vstack([C, C @ power])
            else:
                B = np.hstack([B, power @ B])
        blocks = (C @ B).reshape(len(C) // height, height, -1, width)
        return blocks.transpose(1, 3, 0, 2).reshape(height, width, steps)

    def covariance(self, C: Floats, B: Floats) -> Floats:
        """That of Cz, where white noise of variance 1 enters by B. Narrow ones need no P."""
        is_narrow = len(C) * B.shape[1] * 2 ** len(self.powers) < 4 * len(self.powers) * len(B) ** 2
        if not is_narrow or (responses := self.responses(C, B)) is None:
            return C @ self.solve(B @ B.T) @ C.T
        flat = responses.reshape(len(C), responses.shape[1] * responses.shape[2])
        return flat @ flat.T


def _powers(A: Floats, most: int, largest_entry: float) -> list[Floats] | None:
    """A, A², A⁴ and so on, until they have faded."""
    powers = []
    while not (size := largest(A)) <= FADED:
        if len(powers) == most or not size < largest_entry:
            return None
        powers.append(A)
        A = A @ A
    return powers
