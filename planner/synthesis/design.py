"""A *design* is a controller, however it was found. `build` makes a plan of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..analysis.noise import NoiseCost
from ..model.augmentation import Augmented
from ..model.problem import Problem
from ..numerics.arrays import Floats
from ..plan.records import Fallback, Grade, Plan
from ..reference.feedforward import Nominal


@dataclass(frozen=True)
class Price:
    """The `grade` counts Qi and the feedforward, and the `noise` neither of them."""

    noise: NoiseCost
    grade: Grade
    drifts: Sequence[str] = ()
    remarks: Sequence[str] = ()


class Design(ABC):
    """All that differs between a synthesized controller and given gains."""

    augmented: Augmented
    fallback: Fallback | None = None
    advice: Sequence[str] = ()
    """For the one who plans. It is not stored with the plan."""

    @abstractmethod
    def nominal_trajectory(self) -> Nominal:
        """The feedforward of the augmented problem."""

    @abstractmethod
    def realize(self, reference: Nominal) -> Plan:
        """The nodes' programs around this feedforward of the user's problem. They have no price."""

    @abstractmethod
    def price(self, plan: Plan, known_cost: float) -> Price:
        """`known_cost` is the feedforward's share, with Qi counted."""

    @abstractmethod
    def least_cost(self) -> float | None:
        """That of centralized control without Qi, where it can be found."""

    @abstractmethod
    def noise_cost_on(self, plan: Plan, other: Problem) -> float | None:
        """On another plant with the same states, or None if that would take too long."""

    @abstractmethod
    def input_variances(self, plan: Plan) -> Floats | None:
        """Without clipping, or None if that would take too long."""
