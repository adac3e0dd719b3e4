"""The packets, and their bytes: one msgpack map each. docs/protocol.md is the specification.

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

import dataclasses
from dataclasses import dataclass
from typing import Any

import msgpack

from ..planner.network.faults import LOST, Fault
from ..planner.network.network import Policy, check_fault
from ..planner.support.records import added, from_plain, to_plain

WIRE_FORMAT = 1
MAX_PACKET = 32 * 2**20
LARGEST_INTEGER = 2**62


@dataclass(slots=True)
class Sample:
    """A step's vector on one link, as little-endian float64.

    `sent` is the plant's clock in nanoseconds, as the sender knows it. An input also reports
    the agent's `misses` as [source, age] and its `arrivals` as [source, step, latency].
    A measurement may be `missing`. Its `override` says where the agent's actuators stand, while
    they do not obey it. Its `shift` is what new set points add to the agent's feedforward: to the
    measurement, and then to the input.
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

_CONTROL_KINDS: dict[str, type[Control]] = {
    kind.__name__.lower(): kind for kind in (Hello, Welcome, Probe, Refuse, Waiting, Stop, Bye)
}
_EXTRAS = [(field.name, field.default) for field in dataclasses.fields(Sample)[4:]]


class MalformedPacket(ValueError):
    """Bytes that are not a packet of this format."""


class OtherFormat(MalformedPacket):
    """A packet of another version of the protocol."""


class SampleWriter:
    """The samples of one session as bytes. It is for one thread, since it keeps its buffer."""

    def __init__(self, session: str) -> None:
        self._head = {"v": WIRE_FORMAT, "kind": "sample", "session": session}
        self._pack = msgpack.Packer(buf_size=1024).pack

    def write(self, step: int, values: bytes, sent: int | None, extras: dict[str, Any]) -> bytes:
        """`extras` has those other fields of `Sample` that differ from their defaults."""
        return self._pack({**self._head, "step": step, "values": values, "sent": sent, **extras})


def encode(packet: Packet) -> bytes:
    if type(packet) is Sample:
        extras = {key: value for key, usual in _EXTRAS if (value := getattr(packet, key)) != usual}
        return SampleWriter(packet.session).write(packet.step, packet.values, packet.sent, extras)
    fields = {"v": WIRE_FORMAT, "kind": type(packet).__name__.lower(), **to_plain(packet)}
    return msgpack.Packer(buf_size=1024).pack(fields)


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
            _check_rows(fields.get("misses", []), 2)
            _check_rows(fields.get("arrivals", []), 3)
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
    session, step, values = fields["session"], fields["step"], fields["values"]
    sent = fields.get("sent")
    if (
        type(session) is not str
        or type(values) is not bytes
        or type(step) is not int
        or abs(step) >= LARGEST_INTEGER
        or not (sent is None or (type(sent) is int and abs(sent) < LARGEST_INTEGER))
    ):
        raise ValueError("a field of the sample has the wrong type")
    sample, unread = Sample(session, step, values, sent), len(fields) - 5 - (sent is not None)
    if unread and "arrivals" in fields:
        sample.arrivals, unread = _check_rows(fields["arrivals"], 3), unread - 1
    if unread:
        _read_rare_fields(fields, sample)
    return sample


def _read_rare_fields(fields: dict[str, Any], sample: Sample) -> None:
    if "misses" in fields:
        sample.misses = _check_rows(fields["misses"], 2)
    sample.again, sample.missing = fields.get("again") is True, fields.get("missing") is True
    sample.override, sample.shift = fields.get("override"), fields.get("shift")
    if not (sample.override is None or type(sample.override) is bytes):
        raise ValueError("the override has the wrong type")
    if not (sample.shift is None or type(sample.shift) is bytes):
        raise ValueError("the shift has the wrong type")


def _check_rows(rows: Any, length: int) -> list[list[int]]:
    if type(rows) is not list:
        raise ValueError("a report is not a list")
    for row in rows:
        if type(row) is not list or len(row) != length:
            raise ValueError("a row of a report has the wrong length")
        for number in row:
            if type(number) is not int or abs(number) >= LARGEST_INTEGER:
                raise ValueError("a report holds something other than integers")
    return rows
