"""Which numbers a node can compute with. The agent and `NodeController` both go by these rules."""

from dataclasses import dataclass

import numpy as np

LARGEST = 1e150
"""The bound on a message and on a node's memory. Its square is still finite."""

LARGEST_READING = 1e120
"""Lower, so that what a node makes of a reading is still a message that others take."""

# The top byte of a float64 holds its sign and the top of its exponent. These are all below 1e116.
_MODEST_TOP_BYTES = bytes(byte for byte in range(256) if byte & 0x7F < 0x58)

TOO_LARGE = "is too large to compute with"


def is_modest(values: bytes) -> bool:
    """Whether these little-endian float64 are all far below both bounds. It needs no NumPy."""
    return not values[7::8].translate(None, _MODEST_TOP_BYTES)


def find_flaw(values: bytes, largest: float = LARGEST) -> str:
    """What makes these little-endian float64 unusable, as the end of a sentence, or nothing."""
    if is_modest(values):
        return ""
    numbers = np.frombuffer(values, "<f8")
    if not np.isfinite(numbers).all():
        return "is not finite"
    return TOO_LARGE if np.abs(numbers).max() > largest else ""


@dataclass(eq=False)
class Overflow(ArithmeticError):
    """A step whose numbers would pass `LARGEST`. It has changed nothing.

    `source` sent the packet with the largest of them, or is None if the memory holds that.
    """

    source: int | None
