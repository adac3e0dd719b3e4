"""A price under misses, with how far it can be trusted."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

from ...plan.records import PlantPlan

Method = Literal["exact", "simulated", "approximate", "unpriced"]


@dataclass(frozen=True)
class NetworkCost:
    """`cost` is None where it is unbounded, and also where it is unknown: `reason` then says why.

    An `approximate` cost takes misses for independent that are too rare to simulate. Its
    `standard_error` is all that they add.
    """

    cost: float | None
    standard_error: float = 0.0
    is_stable: bool | None = True
    """In the mean square. None if that is unknown."""
    method: Method = "exact"
    reason: str | None = None
    added_error: float = 0.0
    """The standard error of what the misses add, in which most of the noise cancels."""

    @classmethod
    def planned(cls, plant: PlantPlan) -> "NetworkCost":
        """With no misses. Probes are a simulation too."""
        if plant.is_stable and plant.expected_cost_error:
            return cls(plant.expected_cost, plant.expected_cost_error, method="simulated")
        return cls.exact(plant.expected_cost)

    @classmethod
    def exact(cls, cost: float | None) -> "NetworkCost":
        """None or an overflow stands for a cost that is unbounded."""
        if cost is None or not isfinite(cost):
            return cls(None, is_stable=False)
        return cls(float(cost))

    @classmethod
    def unknown(cls, reason: str) -> "NetworkCost":
        return cls(None, is_stable=None, method="unpriced", reason=reason)
