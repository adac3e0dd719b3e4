"""Set points that change during a run, with no node knowing of it before."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats, Indices, during


@dataclass(frozen=True, eq=False)
class Adjustable:
    """The set points of these `entries` of y, or of x if they `are_states`.

    `planned` is the series of those that the nodes know in advance. Raising one by 1 adds its row
    of `setpoint` to the problem's, and likewise its row of `input_setpoint`.
    """

    entries: Indices
    are_states: bool
    planned: Floats
    setpoint: Floats
    input_setpoint: Floats

    @property
    def targets(self) -> Floats:
        return np.hstack([self.setpoint, self.input_setpoint])

    @property
    def noun(self) -> str:
        return "state" if self.are_states else "output"


@dataclass(frozen=True, eq=False)
class Surprises:
    """`plant.setpoint` or `plant.output_setpoint`: the series `values` holds from step `first`."""

    of: Adjustable
    first: int
    values: Floats

    def raised(self, first: int, count: int) -> Floats:
        """Rows of how far the set points are above the planned ones."""
        has_begun = first + np.arange(count) >= self.first
        gaps = during(self.values, first, count) - during(self.of.planned, first, count)
        return gaps * has_begun[:, None]
