"""A scenario's `devices`: the MQTT topic of each measured entry and of each input."""

from dataclasses import dataclass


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
class Actuator(Device):
    safe: float = 0.0
    safe_after: float | None = None
    decimals: int | None = None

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
        channels = (channel for one in self.sensors for channel in (one.channel, one.setpoint))
        return list(dict.fromkeys(channel.topic for channel in channels if channel))

    @property
    def command_topics(self) -> list[str]:
        return list(dict.fromkeys(one.channel.topic for one in self.actuators))
