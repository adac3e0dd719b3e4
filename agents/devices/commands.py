"""From the model's inputs to the payloads of the actuators."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from ...planner.network.devices import Actuator
from ...planner.network.faults import nanoseconds
from ...planner.numerics.arrays import Floats, by_key
from .payloads import LARGEST, write_values
from .relay import Modulator

# A du_max of 0.29 on a scale of 100 is just under 29, and must still allow a move of 29.
SLACK = 1 + 1e-12


class Commands:
    """`standing` is where the actuators were last told to stand, in the model's units.

    For a relay that is its share. A topic's payload that `is_unsent` gives way to the next, so
    `du_max` counts from the last one that has left.
    """

    def __init__(
        self,
        actuators: Sequence[Actuator],
        du_max: Floats | None,
        period: float,
        is_unsent: Callable[[str], bool],
        clock: Callable[[], int],
    ) -> None:
        self._actuators, self._du_max, self._is_unsent = actuators, du_max, is_unsent
        self._period = period
        self._clock = clock
        self._told = [one.safe for one in actuators]
        self.standing: Floats = np.array([one.to_model(one.safe) for one in actuators], float)
        self.relays = {
            one: Modulator(one.relay, bool(one.share_of(one.safe)), clock())
            for one in actuators
            if one.relay
        }
        self._values: dict[str, dict[Actuator, float]] = {}
        self._left: dict[str, dict[Actuator, float]] = {}
        self._due: dict[str, None] = {}
        self._refresh_at: dict[Actuator, int] = {}

    def safe_payloads(self) -> dict[str, bytes]:
        on_topic = by_key((one.channel.topic, (one, one.safe)) for one in self._actuators)
        return {topic: _payload(dict(safe)) for topic, safe in on_topic.items()}

    def move(
        self, entries: Iterable[int], u: Floats | Mapping[int, float], is_exact: bool = False
    ) -> None:
        """Those entries of the whole u. For an `exact` move, the deadband spares only a repeat."""
        for entry in entries:
            one = self._actuators[entry]
            last = self._last_sent(one.channel.topic).get(one, one.safe)
            reach = reach_of(one, self._du_max)
            value = _in_device_units(one, float(u[entry]), last - reach, last + reach)
            self._set(one, value, is_exact)

    def repeat(self, entries: Iterable[int]) -> None:
        for entry in entries:
            self._set(self._actuators[entry], self._told[entry], is_exact=True)

    def make_safe(self, entries: Iterable[int]) -> None:
        for entry in entries:
            one = self._actuators[entry]
            self._set(one, one.safe, is_exact=True)

    def lose(self, topic: str) -> None:
        """Its will may have switched the relays on this topic."""
        for one, relay in self.relays.items():
            if one.channel.topic == topic:
                relay.set(bool(one.share_of(one.safe)))
                self._send(one, one.safe)

    def _set(self, one: Actuator, value: float, is_exact: bool) -> None:
        change = abs(value - self._values.get(one.channel.topic, {}).get(one, math.inf))
        # A valve must be able to shut fully.
        is_small = change < (one.deadband or 0) and not (is_exact or value in one.range)
        is_spared = one.deadband is not None and (is_small or not change)
        if is_spared and self._clock() < self._refresh_at[one]:
            return
        self._told[one.entry] = value
        self.standing[one.entry] = one.to_model(value)
        if relay := self.relays.get(one):
            if is_exact and relay.share != one.share_of(value):
                relay.restart()
            relay.share = one.share_of(value)
            relay.advance(self._clock(), self._is_waiting(one.channel.topic))
            value = one.range[relay.is_on]
        self._send(one, value)

    def _is_waiting(self, topic: str) -> bool:
        return topic in self._due or self._is_unsent(topic)

    def _last_sent(self, topic: str) -> dict[Actuator, float]:
        if not self._is_waiting(topic):
            self._left[topic] = dict(self._values.get(topic, {}))
        return self._left.get(topic, {})

    def _send(self, one: Actuator, value: float) -> None:
        topic = one.channel.topic
        self._last_sent(topic)  # noted before it is overwritten
        self._values.setdefault(topic, {})[one] = value
        self._due[topic] = None
        self._refresh_at[one] = self._clock() + nanoseconds(one.patience(self._period))

    def due(self) -> dict[str, bytes]:
        """A payload with all the known fields, for each topic that has news since the last call."""
        for one, relay in self.relays.items():
            if relay.advance(self._clock(), self._is_waiting(one.channel.topic)):
                self._send(one, one.range[relay.is_on])
        topics, self._due = self._due, {}
        return {topic: _payload(self._values[topic]) for topic in topics}

    def delivered(self) -> Floats:
        """The inputs since the last call: as they stand, or for how long each relay was on."""
        u = self.standing.copy()
        for one, relay in self.relays.items():
            u[one.entry] = one.to_model(float(np.interp(relay.delivered(), (0, 1), one.range)))
        return u


def _payload(values: dict[Actuator, float]) -> bytes:
    return write_values(
        {
            one.channel.field: one.relay.payloads[value == one.range[1]] if one.relay else value
            for one, value in values.items()
        }
    )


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
