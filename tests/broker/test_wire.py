from contextlib import suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zetanet.broker import wire
from zetanet.planner.network.faults import Fault, Outage

PACKETS = [
    wire.Sample("s", 3, bytes(16), 12, True, [[1, -1]], [[1, 2, 3]]),
    wire.Hello("plan", "me", "s", 4, True, "you"),
    wire.Welcome(
        "s", "me", 2.0, 0.02, "hold", 0.01, 5,
        (wire.IncomingFault(-1, Fault(0.1, outages=(Outage(1, 2),), replay=(0.5,))),),
    ),
    wire.Probe("s", "you"),
    wire.Refuse("me", "no"),
    wire.Waiting("s", 3, (0, -1)),
    wire.Stop("s"),
    wire.Bye("s", "why", wire.Drops(stale=2)),
]  # fmt: skip

anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=6,
)


def survives(payload):
    with suppress(wire.MalformedPacket):
        assert isinstance(wire.decode(payload), wire.Packet)


@pytest.mark.parametrize("packet", PACKETS, ids=lambda packet: type(packet).__name__)
def test_a_packet_survives_the_wire(packet):
    assert wire.decode(wire.encode(packet)) == packet


@settings(max_examples=1000)
@given(st.binary(max_size=200))
def test_the_decoder_survives_arbitrary_bytes(payload):
    survives(payload)


@settings(max_examples=1000)
@given(st.sampled_from(PACKETS), st.integers(0, 300), st.integers(0, 4), st.binary(max_size=4))
def test_the_decoder_survives_damaged_packets(packet, at, removed, inserted):
    payload = wire.encode(packet)
    at %= len(payload)
    survives(payload[:at] + inserted + payload[at + removed :])


@settings(max_examples=500)
@given(st.sampled_from(PACKETS), st.data(), anything)
@pytest.mark.long
def test_the_decoder_survives_any_value_in_any_field(packet, data, value):
    fields = msgpack.unpackb(wire.encode(packet))
    survives(msgpack.packb(fields | {data.draw(st.sampled_from(list(fields))): value}))


@pytest.mark.parametrize(
    "payload", [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff"], ids=["deep", "long"]
)
def test_a_bomb_is_malformed(payload):
    with pytest.raises(wire.MalformedPacket):
        wire.decode(payload)


@pytest.mark.parametrize(
    "changes",
    [
        {"timeout": float("nan")},
        {"period": -1.0},
        {"seed": -1},
        {"faults": (wire.IncomingFault(-1, Fault(jitter=1.0, distribution="lognormal")),)},
        {"faults": (wire.IncomingFault(-1, Fault(loss=0.1, burst=0.0)),)},
    ],
)
def test_settings_that_cannot_be_obeyed_are_malformed(changes):
    with pytest.raises(wire.MalformedPacket):
        wire.decode(wire.encode(wire.Welcome("s", "me", **changes)))
