"""From the model's inputs to the payloads of the actuators."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...planner.network.devices import Actuator
from ...planner.support.arrays import Floats
from .payloads import LARGEST, write_numbers


class Commands:
    """`standing` is where the actuators were last told to stand, in the model's units."""

    def __init__(self, actuators: Sequence[Actuator]) -> None:
        self._actuators = actuators
        self.safe: Floats = np.array([one.to_model(one.safe) for one in actuators], float)
        self.standing = self.safe.copy()
        self._fields: dict[str, dict[tuple[str, ...], float]] = {}
        self._due: dict[str, None] = {}

    def safe_payloads(self) -> dict[str, bytes]:
        fields: dict[str, dict[tuple[str, ...], float]] = {}
        for one in self._actuators:
            fields.setdefault(one.channel.topic, {})[one.channel.field] = one.safe
        return {topic: write_numbers(values) for topic, values in fields.items()}

    def move(self, entries: Iterable[int], u: Floats) -> None:
        """Those entries of the whole u."""
        for entry in entries:
            one = self._actuators[entry]
            self._set(one, _in_device_units(one, float(u[entry])))

    def make_safe(self, entries: Iterable[int]) -> None:
        for entry in entries:
            self._set(self._actuators[entry], self._actuators[entry].safe)

    def _set(self, actuator: Actuator, value: float) -> None:
        topic = actuator.channel.topic
        self._fields.setdefault(topic, {})[actuator.channel.field] = value
        self.standing[actuator.entry], self._due[topic] = actuator.to_model(value), None

    def due(self) -> dict[str, bytes]:
        """A payload with all the known fields, for each topic that was set since the last call."""
        topics, self._due = self._due, {}
        return {topic: write_numbers(self._fields[topic]) for topic in topics}


def _in_device_units(actuator: Actuator, u: float) -> float:
    value = actuator.from_model(u)
    if not math.isfinite(value) or abs(actuator.clipped(value)) > LARGEST:
        return actuator.safe
    value = actuator.clipped(value)
    if actuator.decimals is None:
        return value
    rounded, unit = round(value, actuator.decimals), 10.0**-actuator.decimals
    if actuator.clipped(rounded) != rounded:
        rounded = round(rounded + math.copysign(unit, value - rounded), actuator.decimals)
    return actuator.clipped(rounded)
