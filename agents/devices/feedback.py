"""What the actuators report on their `feedback` topics."""

import math
from collections.abc import Sequence

import numpy as np

from ...planner.network.devices import Actuator
from ...planner.numerics.arrays import Floats, by_key
from .commands import Commands
from .payloads import NoNumber
from .readings import read_within_range


class Feedback:
    """Where the actuators say that they stand, in the model's units, and NaN where they do not."""

    def __init__(self, actuators: Sequence[Actuator]) -> None:
        self._on_topic = by_key((one.feedback.topic, one) for one in actuators if one.feedback)
        self._values = np.full(len(actuators), np.nan)
        self._were_on: dict[Actuator, bool] = {}
        self._stuck: set[Actuator] = set()

    def take(self, topic: str, payload: bytes) -> None:
        for one in self._on_topic.get(topic, ()):
            assert one.feedback is not None
            try:
                value = read_within_range(one, payload, one.feedback.field, one.words)
            except NoNumber:
                value = math.nan
            if value is not None and one.to_model(value) != self._values[one.entry]:
                self._values[one.entry] = one.to_model(value)
                self._stuck.discard(one)

    def of_step(self, commands: Commands) -> Floats:
        """Call it at each step's close. A relay has one only while it is stuck.

        That is from when it has ignored a state for a whole step, until it reports another.
        """
        values = self._values.copy()
        for one, relay in commands.relays.items():
            differs = values[one.entry] == one.to_model(one.range[not relay.is_on])
            if differs and self._were_on.get(one) == relay.is_on:
                self._stuck.add(one)
            self._were_on[one] = relay.is_on
            if one not in self._stuck:
                values[one.entry] = np.nan
        return values
