"""A controller that the user brings: u = +K y + Ki s, plus each node's own system.

It acts on deviations from the feedforward, and s is the sum of the earlier y. A node reads each
entry of y and s as it was D steps ago, where D is the least delay from that entry's owner.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import Floats, Indices
from .units import Units


@dataclass(frozen=True, eq=False)
class NodeSystem:
    """ξ⁺ = Aξ + By from ξ = 0, and Cξ + Dy is added to the inputs of the node.

    It is in steps. B and D have a column for each entry of the whole y.
    """

    node: int
    A: Floats
    B: Floats
    C: Floats
    D: Floats


@dataclass(frozen=True, eq=False)
class Controller:
    """`K` and `Ki` are inputs by outputs, and None stands for zero."""

    K: Floats | None = None
    Ki: Floats | None = None
    systems: tuple[NodeSystem, ...] = ()

    def negated(self) -> "Controller":
        return Controller(
            None if self.K is None else -self.K,
            None if self.Ki is None else -self.Ki,
            tuple(replace(one, C=-one.C, D=-one.D) for one in self.systems),
        )

    def times(self, of_y: Floats) -> "Controller":
        """The controller that reads another vector, of which y is this matrix times."""
        return Controller(
            None if self.K is None else self.K @ of_y,
            None if self.Ki is None else self.Ki @ of_y,
            tuple(replace(one, B=one.B @ of_y, D=one.D @ of_y) for one in self.systems),
        )

    def in_units(self, units: Units, input_owner: Indices) -> "Controller":
        reading, u = self.times(np.diag(units.y)), units.u[:, None]
        systems = []
        for system in reading.systems:
            own = u[input_owner == system.node]
            systems.append(replace(system, C=system.C / own, D=system.D / own))
        return Controller(
            None if reading.K is None else reading.K / u,
            None if reading.Ki is None else reading.Ki / u,
            tuple(systems),
        )
