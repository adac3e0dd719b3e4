"""The values that an operator sends on their own topics: set points, and manual values."""

import math
from collections.abc import Mapping

from ...planner.network.devices import Actuator, Channel, Device
from ...planner.numerics.arrays import by_key
from ..alarms import Announce
from .payloads import NoNumber
from .readings import read_within_range


class OperatorValues:
    """`values` are those in force, by name and in the devices' units, as are the `saved` ones.

    `noun` says what they are. An actuator's value ends with the word `auto`.
    """

    def __init__(
        self,
        noun: str,
        channels: Mapping[Device, Channel],
        saved: Mapping[str, float],
        announce: Announce,
    ) -> None:
        self._noun, self._channels, self._announce = noun, channels, announce
        self._on_topic = by_key((channel.topic, one) for one, channel in channels.items())
        self._ignored: dict[str, str] = {}
        self.values: dict[str, float] = {}
        for name, value in saved.items():
            if any(one.name == name and one.clipped(value) == value for one in channels):
                self.values[name] = value
                announce(f"The {noun} of {name} is still {value:.10g}.")
            else:
                announce(
                    f"The saved {noun} of {name}, {value:.10g}, is dropped: it is outside "
                    "`range`, or has no topic now."
                )

    def in_force(self) -> dict[Device, float]:
        """In the model's units."""
        given = (one for one in self._channels if one.name in self.values)
        return {one: one.to_model(self.values[one.name]) for one in given}

    def take(self, topic: str, payload: bytes, is_retained: bool) -> list[Device]:
        """Those that have got a value.

        A thermostat repeats its own in each message, and the broker a retained one. Neither counts.
        """
        given = []
        for one in self._on_topic.get(topic, ()):
            value = self._read(one, payload)
            is_repeated = value == self.values.get(one.name) and (
                is_retained or topic == one.channel.topic
            )
            if value is None or is_repeated:
                continue
            if math.isnan(value):
                if self.values.pop(one.name, None) is not None:
                    self._announce(f"{one.name} is automatic again.")
            elif value != self.values.get(one.name):
                self.values[one.name] = value
                self._announce(f"The {self._noun} of {one.name} is now {value:.10g}.")
            given.append(one)
        return given

    def _read(self, device: Device, payload: bytes) -> float | None:
        words = {"auto": math.nan, **device.words} if isinstance(device, Actuator) else None
        try:
            value = read_within_range(device, payload, self._channels[device].field, words)
        except NoNumber as said:
            if self._ignored.get(device.name) != str(said):
                self._announce(f"A {self._noun} for {device.name} is ignored: it is {said}.")
            self._ignored[device.name] = str(said)
            return None
        self._ignored.pop(device.name, None)
        return value
