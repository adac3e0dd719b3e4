"""A scenario's `devices`: the MQTT topic of each measured entry and of each input."""

import json
from dataclasses import dataclass

from ..support.records import added


@dataclass(frozen=True)
class Channel:
    """`field` has the keys that lead to the number in a JSON object. A bare number has none."""

    topic: str
    field: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{'.'.join(self.field)} on {self.topic}" if self.field else self.topic


@dataclass(frozen=True)
class Device:
    """`entry` is its place in y or in u. `range` is empty, or the least and the largest value."""

    name: str
    entry: int
    channel: Channel
    offset: float = 0.0
    scale: float = 1.0
    range: tuple[float, ...] = ()

    def to_model(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def from_model(self, value: float) -> float:
        return value * self.scale + self.offset

    def clipped(self, value: float) -> float:
        return min(max(value, self.range[0]), self.range[1]) if self.range else value


@dataclass(frozen=True)
class Sensor(Device):
    max_age: float | None = None
    setpoint: Channel | None = None

    def fresh_for(self, period: float) -> float:
        """How many seconds a reading is good for."""
        return self.max_age or 2 * period


@dataclass(frozen=True)
class Relay:
    """`payloads` has the JSON for off and for on. The times are seconds."""

    payloads: tuple[str, ...]
    cycle: float
    min_time: float


@dataclass(frozen=True)
class Actuator(Device):
    """A relay is off at the start of its `range`, and on at the end."""

    safe: float = 0.0
    safe_after: float | None = None
    decimals: int | None = None
    deadband: float | None = added(format=4)
    manual: Channel | None = added(format=4)
    feedback: Channel | None = added(format=4)
    relay: Relay | None = added(format=4)

    @property
    def words(self) -> dict[str, float]:
        """The values of a relay's payloads, in lower case."""
        payloads = self.relay.payloads if self.relay else ()
        return {str(json.loads(word)).lower(): self.range[k] for k, word in enumerate(payloads)}

    def share_of(self, value: float) -> float:
        return (value - self.range[0]) / (self.range[1] - self.range[0])

    def patience(self, period: float) -> float:
        """For how many seconds its agent or its sensors may be missing."""
        return self.safe_after or max(20 * period, 2.0)


@dataclass(frozen=True)
class Devices:
    """One for each entry of y and of u, in their order."""

    sensors: tuple[Sensor, ...]
    actuators: tuple[Actuator, ...]

    @property
    def read_topics(self) -> list[str]:
        channels = [channel for one in self.sensors for channel in (one.channel, one.setpoint)]
        channels += [channel for one in self.actuators for channel in (one.manual, one.feedback)]
        return list(dict.fromkeys(channel.topic for channel in channels if channel))

    @property
    def command_topics(self) -> list[str]:
        return list(dict.fromkeys(one.channel.topic for one in self.actuators))
