"""The set points that come in on their topics."""

from collections.abc import Mapping, Sequence

from ...planner.network.devices import Sensor
from ...planner.numerics.arrays import by_key
from ..alarms import Announce
from .payloads import NoNumber
from .readings import read_within_range


class Setpoints:
    """`values` are those in force, by name and in the devices' units, as are the `saved` ones."""

    def __init__(
        self,
        sensors: Sequence[Sensor],
        saved: Mapping[str, float],
        announce: Announce,
    ) -> None:
        self._announce = announce
        self._on_topic = by_key((one.setpoint.topic, one) for one in sensors if one.setpoint)
        self.values: dict[str, float] = {}
        self._changes: dict[int, float] = {}
        self._ignored: dict[str, str] = {}
        for sensor in sensors:
            value = saved.get(sensor.name)
            if sensor.setpoint and value is not None and sensor.clipped(value) == value:
                self._change(sensor, value, "is still")

    def take(self, topic: str, payload: bytes) -> bool:
        """Whether any has changed. A thermostat repeats its set point in each message."""
        has_changed = False
        for sensor in self._on_topic.get(topic, ()):
            assert sensor.setpoint is not None
            try:
                value = read_within_range(sensor, payload, sensor.setpoint.field)
            except NoNumber as said:
                if self._ignored.get(sensor.name) != str(said):
                    self._announce(f"A set point for {sensor.name} is ignored: it is {said}.")
                self._ignored[sensor.name] = str(said)
                continue
            if value is not None:
                self._ignored.pop(sensor.name, None)
                if value != self.values.get(sensor.name):
                    self._change(sensor, value, "is now")
                    has_changed = True
        return has_changed

    def _change(self, sensor: Sensor, value: float, verb: str) -> None:
        self.values[sensor.name], self._changes[sensor.entry] = value, sensor.to_model(value)
        self._announce(f"The set point of {sensor.name} {verb} {value:.10g}.")

    def changes(self) -> dict[int, float]:
        """Since the last call, by entry and in the model's units."""
        changes, self._changes = self._changes, {}
        return changes
