"""Set points that change during a run, with no node knowing of it before."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats, Indices, during
from ..support.records import added
from .units import Units


@dataclass(frozen=True, eq=False)
class Rule:
    """All that gives the equilibrium of a set point: the plant with no dead times, in `units`.

    `weight` measures the miss of the set point, and the `counted` outputs are to be met. With
    `is_steady`, the inputs' set points follow. `lift` is as from `dead_time.setpoint_lift`.
    """

    A: Floats
    B: Floats
    C: Floats
    weight: Floats
    R: Floats
    counted: Indices
    units: Units
    is_steady: bool
    lift: Floats


@dataclass(frozen=True, eq=False)
class Adjustable:
    """The set points of these `entries` of y, or of x if they `are_states`.

    `planned` is the series of those that the nodes know in advance. Raising one by 1 adds its row
    of `setpoint` to the problem's, and likewise its row of `input_setpoint`. Those tables are
    dense, so a large plant keeps their `rule` instead.
    """

    entries: Indices
    are_states: bool
    planned: Floats
    setpoint: Floats | None = None
    input_setpoint: Floats | None = None
    rule: Rule | None = added(format=3)

    @property
    def moves_inputs(self) -> bool:
        """Whether their set points follow."""
        return self.rule.is_steady if self.rule else bool(np.any(self.input_setpoint))

    @property
    def noun(self) -> str:
        return "state" if self.are_states else "output"


@dataclass(frozen=True, eq=False)
class SetpointSteps:
    """`plant.setpoint` or `plant.output_setpoint`: the series `values` holds from step `first`."""

    of: Adjustable
    first: int
    values: Floats

    @property
    def length(self) -> int:
        """The steps until the last change, of these values or of the planned ones."""
        return max(len(self.values), len(self.of.planned))

    def raised(self, first: int, count: int) -> Floats:
        """Rows of how far the set points are above the planned ones."""
        has_begun = first + np.arange(count) >= self.first
        gaps = during(self.values, first, count) - during(self.of.planned, first, count)
        return gaps * has_begun[:, None]
