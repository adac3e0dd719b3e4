"""What an agent's measurements say of its actuators, so that it does not wind up against them."""

import numpy as np

from ..broker.wire import Sample
from ..planner.nodes.interpreter import Controller
from ..planner.nodes.matrices import tracking_gain
from ..planner.nodes.overflow import find_flaw
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import NodePlan


class Override:
    """By the newest measurement. Each field is as in `Sample`, and None if that is unusable."""

    def __init__(self, plan: NodePlan) -> None:
        self._plan = plan
        self._step = -1
        self._standing = self._applied = self._limits = None
        # Only a plan with limits says how many integrators end the memory.
        self._kept = plan.limits.pushes.shape[1] if plan.limits else len(plan.program.keeps)

    def note(self, measurement: Sample) -> None:
        if measurement.step >= self._step:
            self._step = measurement.step
            self._standing = self._usable(measurement.override, 1)
            self._applied = self._usable(measurement.applied, 1)
            self._limits = self._usable(measurement.limits, 2)

    def _usable(self, values: bytes | None, rows: int) -> bytes | None:
        size = 8 * rows * self._plan.outgoing[0].width
        return values if values and len(values) == size and not find_flaw(values) else None

    def prepare(self, controller: Controller, step: int, computed: bytes) -> bytes | None:
        """Before this step, where `computed` is the last one's input. Returns the real input."""
        applied = self._applied if step == self._step else None
        if applied:
            self._applied = None  # a step that is tried again must not take it in twice
        intake = self._plan.program.intake
        if applied and computed and intake:
            error = np.frombuffer(applied, "<f8") - np.frombuffer(computed, "<f8")
            controller.memory[intake.entries, 0] += intake.matrix @ error
        if limiter := controller.limiter:
            limiter.override = None
            if self._limits:
                limits = np.frombuffer(self._limits, "<f8").reshape(2, -1)
                limiter.override = limits, tracking_gain(self._plan)
        return applied or self._standing

    def held(self, memory: Floats) -> Floats | None:
        """The end of the memory that this step must leave as it is, where it cannot track."""
        if not (self._standing and self._kept) or (self._limits and self._plan.limits):
            return None
        return memory[-self._kept :].copy()
