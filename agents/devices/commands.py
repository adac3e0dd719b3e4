"""From the model's inputs to the payloads of the actuators."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...planner.network.devices import Actuator
from ...planner.numerics.arrays import Floats
from .payloads import LARGEST, Fields, write_numbers

# A du_max of 0.29 on a scale of 100 is just under 29, and must still allow a move of 29.
SLACK = 1 + 1e-12


class Commands:
    """`standing` is where the actuators were last told to stand, in the model's units.

    A topic's payload that `is_unsent` gives way to the next, so `du_max` counts from the last one
    that has left.
    """

    def __init__(
        self, actuators: Sequence[Actuator], du_max: Floats | None, is_unsent: Callable[[str], bool]
    ) -> None:
        self._actuators, self._du_max, self._is_unsent = actuators, du_max, is_unsent
        self.safe: Floats = np.array([one.to_model(one.safe) for one in actuators], float)
        self.standing = self.safe.copy()
        self._fields: dict[str, Fields] = {}
        self._left: dict[str, Fields] = {}
        self._due: dict[str, None] = {}

    def safe_payloads(self) -> dict[str, bytes]:
        fields: dict[str, Fields] = {}
        for one in self._actuators:
            fields.setdefault(one.channel.topic, {})[one.channel.field] = one.safe
        return {topic: write_numbers(values) for topic, values in fields.items()}

    def move(self, entries: Iterable[int], u: Floats) -> None:
        """Those entries of the whole u."""
        for entry in entries:
            one = self._actuators[entry]
            last = self._last_sent(one.channel.topic).get(one.channel.field, one.safe)
            reach = reach_of(one, self._du_max)
            self._set(one, _in_device_units(one, float(u[entry]), last - reach, last + reach))

    def repeat(self, entries: Iterable[int]) -> None:
        for entry in entries:
            one = self._actuators[entry]
            self._set(one, self._fields.get(one.channel.topic, {}).get(one.channel.field, one.safe))

    def make_safe(self, entries: Iterable[int]) -> None:
        for entry in entries:
            one = self._actuators[entry]
            self._set(one, one.safe)

    def _last_sent(self, topic: str) -> Fields:
        if not (topic in self._due or self._is_unsent(topic)):
            self._left[topic] = dict(self._fields.get(topic, {}))
        return self._left.get(topic, {})

    def _set(self, actuator: Actuator, value: float) -> None:
        topic = actuator.channel.topic
        self._last_sent(topic)  # noted before it is overwritten
        self._fields.setdefault(topic, {})[actuator.channel.field] = value
        self.standing[actuator.entry], self._due[topic] = actuator.to_model(value), None

    def due(self) -> dict[str, bytes]:
        """A payload with all the known fields, for each topic that was set since the last call."""
        topics, self._due = self._due, {}
        return {topic: write_numbers(self._fields[topic]) for topic in topics}


def reach_of(actuator: Actuator, du_max: Floats | None) -> float:
    """The most that one command may differ from the last, in the device's units."""
    return math.inf if du_max is None else du_max.item(actuator.entry) * abs(actuator.scale) * SLACK


def _in_device_units(actuator: Actuator, u: float, low: float, high: float) -> float:
    """Within its range, and from `low` to `high`, even after rounding."""

    def clipped(value: float) -> float:
        return actuator.clipped(min(max(value, low), high))

    value = actuator.from_model(u)
    if not math.isfinite(value) or abs(actuator.clipped(value)) > LARGEST:
        return actuator.safe
    value = clipped(value)
    if actuator.decimals is None:
        return value
    rounded = round(value, actuator.decimals)
    unit = 10.0**-actuator.decimals
    if clipped(rounded) != rounded:
        rounded = round(rounded + math.copysign(unit, value - rounded), actuator.decimals)
    return clipped(rounded)
