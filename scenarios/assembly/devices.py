"""The key `devices`: which entry each device is, and that no two get in each other's way."""

import json
import re
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from ...planner.model.manual import require_limits
from ...planner.model.problem import ManualSpell, Problem
from ...planner.model.user_view import UserView
from ...planner.network.devices import Actuator, Channel, Devices, Relay, Sensor
from ...planner.numerics.arrays import by_key
from ...planner.support.errors import InputError, suggest
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import ChannelSection, DeviceSection, ManualSection, RelaySection, as_number

D = TypeVar("D", Sensor, Actuator)
MAX_TOPIC_BYTES = 1000
SENSOR_KEYS = "max_age", "setpoint"
ACTUATOR_KEYS = "safe", "safe_after", "decimals", "deadband", "manual", "feedback", "relay"


def read_devices(sections: dict[str, DeviceSection], problem: Problem) -> Devices:
    measured = measured_entries(problem)
    inputs = entries_by_name(problem, "u")
    sensors: list[Sensor] = []
    actuators: list[Actuator] = []
    for name, section in sections.items():
        # An input and a measured entry may share a name. Only the input has a safe value.
        if name in inputs and (name not in measured or section.safe is not None):
            actuators.append(_actuator(name, inputs[name], section))
        elif name in measured:
            sensors.append(_sensor(name, measured[name], section))
        else:
            known = [*_usual(measured).values(), *_usual(inputs).values()]
            cause = "is no measured entry and no input"
            raise Mistake(("devices", name), f"{cause}. {suggest(name, known)}")
    devices = Devices(
        actuators=_one_each(actuators, _usual(inputs), "input"),
        sensors=_one_each(sensors, _usual(measured), "measured entry"),
    )
    _check_commands(devices)
    return devices


def within_ranges(problem: Problem, devices: Devices) -> Problem:
    """An actuator's range is a limit of its input. An agent that did not know it would wind up."""
    low, high = (limit.copy() for limit in problem.limits)
    for one in devices.actuators:
        if one.range:
            least, largest = sorted(map(one.to_model, one.range))
            k = one.entry
            low[k], high[k] = max(low[k], least), min(high[k], largest)
            if low[k] > high[k]:
                cause = f"is {least:g} to {largest:g} in the model's units, outside u_min and u_max"
                raise Mistake(("devices", one.name, "range"), f"{cause}. Check offset and scale.")
    if np.isfinite([low, high]).any():
        problem = replace(problem, u_min=low, u_max=high)
    for one in devices.actuators:
        with blamed_on(("devices", one.name)):
            _check_against_limits(problem, one)
    return problem


def _check_against_limits(problem: Problem, one: Actuator) -> None:
    rate = np.inf if problem.du_max is None else problem.du_max[one.entry] * abs(one.scale)
    if one.relay and rate < np.inf:
        raise InputError("a `relay` jumps from off to on, so it has no du_max. Write null there.")
    if (one.deadband or 0) > rate:
        raise InputError("its `deadband` is above du_max, so it could not move. Lower it.")
    if one.manual or one.feedback:
        require_limits(problem, [one.entry], "`manual`" if one.manual else "`feedback`")


def with_manual_spells(problem: Problem, sections: list[ManualSection]) -> Problem:
    """Those of the simulated `plant`."""
    inputs = entries_by_name(problem, "u")
    spells = []
    for k, one in enumerate(sections):
        with blamed_on(("plant", "manual", k)):
            if (entry := inputs.get(one.input)) is None:
                raise InputError(f"{one.input!r} is no input. {suggest(one.input, inputs)}")
            require_limits(problem, [entry], "`manual`")
            low, high = (limit[entry] for limit in problem.limits)
            if one.last < one.first or not low <= one.value <= high:
                raise InputError(
                    f"needs a value from {low:g} to {high:g}, and `last` not before `first`."
                )
            spells.append(ManualSpell(entry, one.first, one.last, one.value))
    return replace(problem, manual=tuple(spells))


def measured_entries(problem: Problem) -> dict[str, int]:
    return entries_by_name(problem, UserView(problem).measured)


def entries_by_name(problem: Problem, letter: str) -> dict[str, int]:
    """Each entry by its name, by its column in a run's table, and as NODE.NAME."""
    view = UserView(problem)
    given = view.given_names(letter)
    owner = view.owner(letter)
    qualified = [f"{problem.node_names[owner[k]]}.{name}" for k, name in enumerate(given)]
    found: dict[str, int] = {}
    for names in (given, view.names(letter), qualified):
        for entry, name in enumerate(names):
            found.setdefault(name, entry)
    return found


def _usual(names: dict[str, int]) -> dict[int, str]:
    first = {entry: name for name, entry in reversed(names.items())}
    return dict(sorted(first.items()))


def _sensor(name: str, entry: int, section: DeviceSection) -> Sensor:
    _refuse_keys(name, section, ACTUATOR_KEYS, "is for an input, and this is measured")
    key = "devices", name, "setpoint"
    setpoint = section.setpoint and _channel(key, section.setpoint)
    sensor = Sensor(**_shared(name, entry, section), max_age=section.max_age, setpoint=setpoint)
    if setpoint == sensor.channel:
        raise Mistake(key, "is the reading itself. Give it another topic or field.")
    return sensor


def _actuator(name: str, entry: int, section: DeviceSection) -> Actuator:
    key = "devices", name
    _refuse_keys(name, section, SENSOR_KEYS, "is for a measured entry, and this is an input")
    if section.safe is None:
        advice = "Add `safe`: what the device is to be left at when the loop stops, in its units."
        raise Mistake(key, f"an actuator needs a safe value. {advice}")
    if isinstance(section.field, str) and re.search(r"\[\d+]", section.field):
        advice = "If the brackets are part of a key, write `field` as a list of keys."
        raise Mistake((*key, "field"), f"a command cannot go into a list. {advice}")
    actuator = Actuator(
        **_shared(name, entry, section),
        safe_after=section.safe_after,
        decimals=section.decimals,
        deadband=section.deadband,
        manual=section.manual and _channel((*key, "manual"), section.manual),
        feedback=section.feedback and _channel((*key, "feedback"), section.feedback),
    )
    if section.manual and actuator.manual == actuator.feedback:
        raise Mistake((*key, "manual"), "is the feedback itself. Give it another topic or field.")
    if section.relay:
        _refuse_keys(name, section, ("decimals", "deadband"), "does not go with `relay`")
        relay = _relay((*key, "relay"), section.relay)
        actuator = replace(actuator, relay=relay, range=actuator.range or (0.0, 1.0))
    with blamed_on((*key, "safe")):
        return replace(actuator, safe=_safe_value(actuator, section.safe))


def _safe_value(actuator: Actuator, given: object) -> float:
    value = actuator.words.get(str(given).lower(), given)
    if actuator.relay and value not in actuator.range:
        raise InputError(
            f"must be one of the relay's payloads: {' or '.join(actuator.relay.payloads)}."
        )
    try:
        value = as_number(value)
    except ValueError as error:
        raise InputError(f"{error}. For a payload such as OFF, add `relay`.") from None
    if actuator.clipped(value) != value:
        raise InputError("is outside `range`. Change one of the two.")
    return value


def _relay(key: KeyPath, section: RelaySection) -> Relay:
    words = section.off_payload, section.on_payload
    if len({"auto", "", *(str(word).lower().strip() for word in words)}) < 4:
        raise Mistake(key, "needs two different payloads, of which none is empty or `auto`.")
    min_time = section.cycle / 10 if section.min_time is None else section.min_time
    if min_time > section.cycle / 2:
        raise Mistake((*key, "min_time"), "is over half the `cycle`. Lengthen the cycle.")
    return Relay(
        tuple(json.dumps(word, ensure_ascii=False) for word in words), section.cycle, min_time
    )


def _refuse_keys(name: str, section: DeviceSection, keys: tuple[str, ...], cause: str) -> None:
    for key in keys:
        if getattr(section, key) is not None:
            raise Mistake(("devices", name, key), f"{cause}. Remove it.")


def _shared(name: str, entry: int, section: DeviceSection) -> dict[str, Any]:
    key = "devices", name
    if not section.scale:
        raise Mistake((*key, "scale"), "cannot be 0, since the device's value is divided by it.")
    ends = tuple(section.range or ())
    if section.range is not None and not (len(ends) == 2 and ends[0] < ends[1]):
        raise Mistake((*key, "range"), "must be the least and the largest value, such as [0, 40].")
    return {
        "name": name,
        "entry": entry,
        "channel": _channel(key, section),
        "offset": section.offset,
        "scale": section.scale,
        "range": ends,
    }


def _channel(key: KeyPath, section: ChannelSection) -> Channel:
    if flaw := _find_flaw(section.topic):
        raise Mistake((*key, "topic"), flaw)
    if section.field is None:
        return Channel(section.topic)
    field = section.field.split(".") if isinstance(section.field, str) else section.field
    if not (field and all(part and part.isprintable() for part in field)):
        raise Mistake((*key, "field"), "must be keys with dots between, such as state.temperature.")
    return Channel(section.topic, tuple(field))


def _find_flaw(topic: str) -> str | None:
    if "+" in topic or "#" in topic:
        return f"{topic!r:.80} has a wildcard. Write the topic of the one device in full."
    if not topic or not topic.isprintable() or len(topic.encode()) > MAX_TOPIC_BYTES:
        return f"a topic must have 1 to {MAX_TOPIC_BYTES:,} bytes, all of them printable."
    if topic != topic.strip():
        return f"{topic!r:.80} begins or ends with a space. Remove it."
    if topic.startswith(("zetanet/", "$")):
        owner = "the broker itself" if topic.startswith("$") else "the agents"
        return f"{topic!r:.80} is among the topics of {owner}. Give the device another."
    return None


def _one_each(devices: list[D], names: dict[int, str], noun: str) -> tuple[D, ...]:
    """In the order of their entries."""
    taken: dict[int, str] = {}
    for one in devices:
        if (other := taken.setdefault(one.entry, one.name)) != one.name:
            raise Mistake(("devices", one.name), f"is the same {noun} as {other}. Keep one.")
    if lacking := [name for entry, name in names.items() if entry not in taken]:
        cause = f"the {noun} {lacking[0]} has no device"
        others = f", nor have {len(lacking) - 1} more" if len(lacking) > 1 else ""
        raise Mistake(("devices",), f"{cause}{others}. Add its topic.")
    return tuple(sorted(devices, key=lambda one: one.entry))


def _check_commands(devices: Devices) -> None:
    read = set(devices.read_topics)
    sharing = by_key((one.channel.topic, one) for one in devices.actuators)
    for one in devices.actuators:
        if one.channel.topic in read:
            cause = "is also read, as a sensor's topic, a `setpoint`, `manual` or `feedback`"
            advice = "The bridge would hear its own commands. Give those a topic of their own."
            raise Mistake(("devices", one.name, "topic"), f"{cause}. {advice}")
    for first, second in (pair for group in sharing.values() for pair in combinations(group, 2)):
        one = first.channel.field
        other = second.channel.field
        if one[: len(other)] == other[: len(one)]:
            cause = f"{first.name} already commands {first.channel}"
            advice = "Give each input its own topic, or each its own `field`."
            raise Mistake(("devices", second.name), f"{cause}. {advice}")
