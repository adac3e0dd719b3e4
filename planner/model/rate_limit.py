"""The range that is open to an input whose change from step to step is limited."""

import numpy as np

from ..numerics.arrays import Floats

# Bumpless transfer, in shares of the width between an input's limits. An actuator that is further
# than DIFFERING from its command for so many steps does not follow. Its command then stays NEAR it,
# and for RETURNING_STEPS afterwards moves by no more than that in a step.
DIFFERING, DIFFERING_STEPS = 0.02, 5
NEAR, RETURNING_STEPS = 0.05, 20


def within_reach(
    low: Floats, high: Floats, rate: Floats | None, last: Floats
) -> tuple[Floats, Floats]:
    """The least and the largest next input, for a vector or for rows of `last` inputs.

    `low` and `high` come first: where they are out of reach, the input jumps to the nearer.
    """
    if rate is None:
        return low, high
    return _moved(last, -rate).clip(low, high), _moved(last, rate).clip(low, high)


def _moved(last: Floats, change: Floats) -> Floats:
    """Rounding must not make the change any larger."""
    end = last + change
    return np.where(np.abs(end - last) > np.abs(change), np.nextafter(end, last), end)
