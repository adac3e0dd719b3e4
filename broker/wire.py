"""The packets, and their bytes: one msgpack map each. See docs/reference/protocol.md.

The protocol in brief:

1. An agent says `Hello` until the plant sends a `Welcome` with the run's settings. The plant
   starts once every agent has confirmed, so all subscriptions exist by then.
2. At step t the plant sends each agent a `Sample` of its state. The agent sends one `Sample`
   along each outgoing edge and one, its input, to the plant.
3. If inputs are overdue the plant sends the states `again`. Each agent then repeats what others
   need from it for that step, and says what it is `Waiting` for. Nothing travels against an
   edge, and no packet relies on order or on the broker's memory.
4. The plant says `Stop` until every agent has said `Bye`.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import msgpack

from ..planner.network.faults import LOST, Fault
from ..planner.network.network import Policy, check_fault
from ..planner.support.records import added, from_plain, to_plain
from .layout import MOST_ARRIVALS, WIRE_FORMAT, layout_for, layout_of_length

MAX_PACKET = 32 * 2**20
LARGEST_INTEGER = 2**62


@dataclass(slots=True)
class Sample:
    """A step's vector on one link, as little-endian float64.

    `sent` is the plant's clock in nanoseconds, as the sender knows it. An input also reports
    the agent's `misses` as [source, age] and its `arrivals` as [source, step, latency].
    A measurement may be `missing`. Its `shift` is what new set points add to the agent's
    feedforward: to the measurement, and then to the input. `applied` is the input that really
    acted over the last step. While an actuator does not obey, `limits` has the least and then the
    largest inputs of this step, and if none does, `override` says where they stand.
    """

    session: str
    step: int
    values: bytes
    sent: int | None = None
    again: bool = False
    misses: Any = ()
    arrivals: Any = ()
    missing: bool = False
    override: bytes | None = None
    shift: bytes | None = None
    applied: bytes | None = None
    limits: bytes | None = None


@dataclass(frozen=True)
class Hello:
    """`session` and `step` say where the agent stands, by its durable state if not `joined`."""

    plan: str
    instance: str
    session: str = ""
    step: int = 0
    joined: bool = False
    rival: str = ""
    remark: str = ""


@dataclass(frozen=True)
class IncomingFault:
    source: int
    fault: Fault


@dataclass(frozen=True)
class Welcome:
    """The settings of one agent for one run. Times are seconds.

    Plants that name the same physical `process` continue one another, and the agents keep their
    memory. `elapsed` is how many steps the process had run before this session's step 0.
    `last_input` is for an agent with a rate limit that has no saved state to go on from.
    """

    session: str
    instance: str
    timeout: float = 30.0
    period: float | None = None
    on_late: Policy = "wait"
    cutoff: float | None = None
    seed: int = 0
    faults: tuple[IncomingFault, ...] = ()
    process: str = added(format=1, default="")
    elapsed: int | None = added(format=1)
    last_input: tuple[float, ...] = added(format=1, default=())


@dataclass(frozen=True)
class Probe:
    """Asks for a `Hello`, which names the `rival` to show that it is a fresh answer."""

    session: str
    rival: str = ""


@dataclass(frozen=True)
class Refuse:
    """From the plant to the agent `instance`, or from that agent if it cannot do as welcomed."""

    instance: str
    reason: str


@dataclass(frozen=True)
class Waiting:
    """With `withheld`, it takes the place of an input whose step is over, and has its report."""

    session: str
    step: int
    sources: tuple[int, ...]
    withheld: bool = added(format=1, default=False)
    misses: tuple[tuple[int, ...], ...] = added(format=1, default=())
    arrivals: tuple[tuple[int, ...], ...] = added(format=1, default=())


@dataclass(frozen=True)
class Stop:
    """An empty `reason` means that the run is complete."""

    session: str
    reason: str = ""


@dataclass(frozen=True)
class Drops:
    """How many packets a part has dropped, by cause."""

    malformed: int = 0
    oversized: int = 0
    non_finite: int = 0
    stale: int = 0
    foreign: int = 0


@dataclass(frozen=True)
class Bye:
    session: str
    reason: str = ""
    dropped: Drops = Drops()


Control = Hello | Welcome | Probe | Refuse | Waiting | Stop | Bye
Packet = Sample | Control

_VECTORS = "override", "shift", "applied", "limits"
_CONTROL_KINDS: dict[str, type[Control]] = {
    kind.__name__.lower(): kind for kind in get_args(Control)
}


class MalformedPacket(ValueError):
    """Bytes that are not a packet of this format."""


class OtherFormat(MalformedPacket):
    """A packet of another version of the protocol."""


def encode(packet: Packet) -> bytes:
    if type(packet) is Sample:
        fields = {"v": WIRE_FORMAT, "kind": "sample", "session": packet.session}
        fields |= {"step": packet.step, "values": packet.values, "sent": packet.sent}
        for key in ("again", "misses", "arrivals", "missing"):
            if value := getattr(packet, key):
                fields[key] = value
        for key in _VECTORS:
            if (value := getattr(packet, key)) is not None:
                fields[key] = value
    else:
        fields = {"v": WIRE_FORMAT, "kind": type(packet).__name__.lower(), **to_plain(packet)}
    return msgpack.Packer(buf_size=1024).pack(fields)


def encode_usual(
    session: str, step: int, values: bytes, sent: int, arrivals: Sequence[Sequence[int]]
) -> bytes:
    """A sample that has only these fields. `decode` reads it too."""
    if len(arrivals) <= MOST_ARRIVALS:
        layout = layout_for(session, len(values), len(arrivals))
        fields = [values, step, sent]
        for row in arrivals:
            fields += row
        parts = layout.blank[:]
        parts[1::2] = fields
        try:
            return layout.struct.pack(*parts)
        except struct.error:
            pass  # msgpack has room for larger numbers, which a false stamp can cause
    return encode(Sample(session, step, values, sent, arrivals=arrivals))


def decode_usual(payload: bytes, session: str, size: int) -> Sample | None:
    """A sound sample of this session with `size` bytes of values, or None if `decode` must say."""
    layout = layout_of_length(session, size, len(payload))
    if layout is None:
        return None
    parts = layout.struct.unpack(payload)
    if parts[::2] != layout.texts:
        return None
    numbers = parts[3::2]
    for number in numbers:
        if not -LARGEST_INTEGER < number < LARGEST_INTEGER:
            return None
    sample = Sample(session, numbers[0], parts[1], numbers[1])
    if len(numbers) > 2:
        sample.arrivals = [numbers[k : k + 3] for k in range(2, len(numbers), 3)]
    return sample


def decode(payload: bytes) -> Packet:
    """Raises MalformedPacket, and nothing else, whatever the bytes."""
    try:
        fields = msgpack.unpackb(payload)
        if fields["v"] != WIRE_FORMAT:
            raise OtherFormat(f"wire format {fields['v']!r:.20}")
        if fields["kind"] == "sample":
            return _read_sample(fields)
        packet = from_plain(_CONTROL_KINDS[fields["kind"]], fields)
        if isinstance(packet, Welcome):
            _check_settings(packet)
        elif isinstance(packet, Waiting):
            _check_report(fields)
        return packet
    except OtherFormat:
        raise
    except (ValueError, TypeError, KeyError, msgpack.UnpackException) as error:
        raise MalformedPacket(str(error)) from None


def _check_settings(welcome: Welcome) -> None:
    numbers = [welcome.timeout, welcome.period or 0, welcome.cutoff or 0]
    for fault in (check_fault(incoming.fault) for incoming in welcome.faults):
        replayed = (latency for latency in fault.replay if latency != LOST)
        numbers += [fault.latency, fault.jitter, fault.loss, *replayed]
    if welcome.seed < 0 or not all(0 <= number < 1e9 for number in numbers):
        raise ValueError("a setting is out of range")
    if not 0 <= (welcome.elapsed or 0) < LARGEST_INTEGER:
        raise ValueError("elapsed is out of range")
    if not all(abs(entry) < 1e120 for entry in welcome.last_input):
        raise ValueError("last_input is out of range")


def _read_sample(fields: dict[str, Any]) -> Sample:
    get = fields.get
    sample = Sample(
        fields["session"],
        fields["step"],
        fields["values"],
        get("sent"),
        get("again") is True,
        get("misses", ()),
        get("arrivals", ()),
        get("missing") is True,
        *map(get, _VECTORS),
    )
    _check_integers([sample.step, 0 if sample.sent is None else sample.sent])
    _check_report(fields)
    are_vectors = all(isinstance(get(key), bytes | None) for key in _VECTORS)
    if are_vectors and type(sample.session) is str and type(sample.values) is bytes:
        return sample
    raise ValueError("a field of the sample has the wrong type")


def _check_report(fields: dict[str, Any]) -> None:
    for key, length in (("misses", 2), ("arrivals", 3)):
        rows = fields.get(key, [])
        if type(rows) is not list:
            raise ValueError("a report is not a list")
        for row in rows:
            if type(row) is not list or len(row) != length:
                raise ValueError("a row of a report has the wrong length")
            _check_integers(row)


def _check_integers(numbers: list[Any]) -> None:
    for number in numbers:
        if type(number) is not int or abs(number) >= LARGEST_INTEGER:
            raise ValueError("an integer has the wrong type, or is too large")
