"""An agent's part of the shifts of the feedforward, which come with its measurements."""

from dataclasses import replace

import numpy as np

from ..broker.wire import Sample
from ..planner.network.network import NOT_READ
from ..planner.nodes.overflow import LARGEST_READING, find_flaw
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import NodePlan
from .inbox import WINDOW


class ShiftReader:
    """A measurement loses its shift at once, so that a held one keeps its own.

    The input's shift is that of the newest measurement that was read.
    """

    def __init__(self, plan: NodePlan) -> None:
        self._outputs = plan.incoming[0].width
        inputs = plan.outgoing[0].width
        self._zeros = np.zeros(self._outputs + inputs)
        self._unread: dict[int, tuple[Floats, bool]] = {}
        self._newest_step = -1
        self._newest = np.zeros(inputs)

    def admit(self, sample: Sample, present: int) -> Sample | None:
        """The sample less its shift, or None if that is unusable. `present` is the agent's step."""
        shift = self._zeros
        if sample.shift is not None:
            if len(sample.shift) != shift.nbytes or find_flaw(sample.shift, LARGEST_READING):
                return None
            shift = np.frombuffer(sample.shift, "<f8")
        if abs(sample.step - present) <= WINDOW:
            self._unread[sample.step] = shift[self._outputs :], sample.missing
        if len(self._unread) > 4 * WINDOW:
            self._unread = {t: v for t, v in self._unread.items() if abs(t - present) <= WINDOW}
        values = np.frombuffer(sample.values, "<f8") - shift[: self._outputs]
        return replace(sample, values=values.astype("<f8", copy=False).tobytes(), shift=None)

    def of_input(self, step: int, age: int) -> Floats:
        """`age` is that of the measurement, as `Inbox.peek` gives it, or 0 if it was on time."""
        lacks_only_reading = step in self._unread and self._unread[step][1]
        read = step if lacks_only_reading else -1 if age == NOT_READ else step - max(age, 0)
        if read > self._newest_step and read in self._unread:
            self._newest_step, self._newest = read, self._unread.pop(read)[0]
        return self._newest
