"""Each sensor's newest reading, for as long as it is fresh."""

import time
from collections.abc import Mapping

import numpy as np

from ...planner.network.devices import Device, Devices, Sensor
from ...planner.network.faults import nanoseconds
from ...planner.numerics.arrays import Floats, by_key
from ...planner.support.listing import some_of
from ..alarms import Alarms, Announce
from .payloads import NoNumber, read_last_seen, read_number

MOST_NAMED = 6
# A `last_seen` may be cut to whole seconds, and the gateway's clock is not quite ours.
CLOCK_SLACK = 2.0


def read_within_range(
    device: Device, payload: bytes, field: tuple[str, ...], words: Mapping[str, float] | None = None
) -> float | None:
    """As `read_number`. A value outside the range is no number either."""
    value = read_number(payload, field, words)
    if value is not None and abs(device.clipped(value) - value) > 0:
        low, high = device.range
        raise NoNumber(f"{value:.10g}, outside its range of {low:g} to {high:g}")
    return value


class Readings:
    def __init__(self, devices: Devices, period: float, announce: Announce) -> None:
        sensors = self._sensors = devices.sensors
        self._period = period
        self._announce = announce
        self._last_seen: dict[int, float] = {}
        # Zigbee2MQTT takes a device's commands on TOPIC/set, or on TOPIC/set/FIELD.
        self._commanded = {f"{topic}/".rpartition("/set/")[0] for topic in devices.command_topics}
        self._on_topic = by_key((sensor.channel.topic, sensor) for sensor in sensors)
        self._values = np.full(len(sensors), np.nan)
        self._fresh_until = [0] * len(sensors)
        # The sensors that have had no reading yet, each with what has come instead.
        self._unread = dict.fromkeys(range(len(sensors)), "")
        self._alarms = Alarms(lambda entry: f"The reading of {sensors[entry].name}", announce)

    def take(self, topic: str, payload: bytes, is_retained: bool, now: int) -> None:
        for sensor in self._on_topic.get(topic, ()):
            if is_retained:
                self._note_instead(sensor, "only a retained message, whose age is unknown")
            else:
                self._read(sensor, payload, now)

    def _read(self, sensor: Sensor, payload: bytes, now: int) -> None:
        entry = sensor.entry
        try:
            value = read_within_range(sensor, payload, sensor.channel.field)
        except NoNumber as said:
            self._values[entry] = np.nan
            self._note_instead(sensor, str(said))
            if entry not in self._unread:
                self._alarms.note_flaw(entry, f"is {said}", False, now)
            return
        if value is None:
            self._note_instead(sensor, "a message without that field")
            return
        self._values[entry] = sensor.to_model(value)
        if self._renew(sensor, read_last_seen(payload), now):
            self._unread.pop(entry, None)
            self._alarms.note_sound(entry)

    def _renew(self, sensor: Sensor, seen: float | None, now: int) -> bool:
        """Whether the message is news. A gateway also repeats what it has cached."""
        entry, topic, left = sensor.entry, sensor.channel.topic, sensor.fresh_for(self._period)
        if seen is not None:
            if seen == self._last_seen.get(entry):
                return False
            self._last_seen[entry], age = seen, time.time() - seen
            left -= max(age - CLOCK_SLACK, 0)
            if left < 0:
                self._note_instead(sensor, f"one whose last_seen is {age:,.0f} s behind this clock")
                return False
        elif topic in self._commanded:
            self._commanded.remove(topic)
            self._announce(
                f"The device on {topic} is both read and commanded, and sends no last_seen. If its "
                f"gateway answers commands from a cache, a dead {sensor.name} will look fresh. In "
                "Zigbee2MQTT, set advanced.last_seen to ISO_8601."
            )
        self._fresh_until[entry] = now + nanoseconds(left)
        return True

    def _note_instead(self, sensor: Sensor, what: str) -> None:
        if sensor.entry in self._unread:
            self._unread[sensor.entry] = f"; it got {what}"

    def fresh(self, now: int) -> Floats:
        """y, with NaN where there is no fresh reading."""
        for sensor, until in zip(self._sensors, self._fresh_until, strict=True):
            if now > until:
                self._values[sensor.entry] = np.nan
                flaw = f"is older than its max_age of {sensor.fresh_for(self._period):g} s"
                self._alarms.note_flaw(sensor.entry, flaw, False, now)
        return self._values.copy()

    def describe_unread(self) -> str:
        """Empty once each sensor has had a reading."""
        named = [
            f"{self._sensors[entry].name} ({self._sensors[entry].channel}{instead})"
            for entry, instead in self._unread.items()
        ]
        return f"a first reading of {some_of(named, MOST_NAMED)}" if named else ""
