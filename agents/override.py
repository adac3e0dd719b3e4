"""An agent whose actuators do not obey it must not wind up meanwhile."""

from ..broker.wire import Sample
from ..planner.nodes.overflow import find_flaw
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import NodePlan


class Override:
    """`standing` is where the actuators stand by the newest measurement, or None if they obey."""

    def __init__(self, plan: NodePlan) -> None:
        self.standing: bytes | None = None
        self._step = -1
        self._size = 8 * plan.outgoing[0].width
        # Only a plan with limits says how many integrators end the memory.
        self._kept = plan.limits.pushes.shape[1] if plan.limits else len(plan.program.keeps)

    def note(self, measurement: Sample) -> None:
        if measurement.step >= self._step:
            values = measurement.override
            is_usable = values is not None and len(values) == self._size and not find_flaw(values)
            self._step = measurement.step
            self.standing = values if is_usable else None

    def held(self, memory: Floats) -> Floats | None:
        """The end of the memory, which a step must leave as it is while they stand."""
        return memory[-self._kept :].copy() if self._kept else None
