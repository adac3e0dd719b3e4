import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zetanet.broker import wire
from zetanet.broker.layout import MOST_ARRIVALS


def plain(sample):
    return msgpack.unpackb(wire.encode(sample))


@pytest.mark.parametrize("size", [0, 8, 248, 256, 2**16])
@pytest.mark.parametrize("rows", [0, 1, 15, 16, MOST_ARRIVALS, MOST_ARRIVALS + 1])
def test_the_usual_sample_is_plain_msgpack(size, rows):
    values, arrivals = (bytes(range(256)) * 256)[:size], [(k - 1, k, 2**40) for k in range(rows)]
    payload = wire.encode_usual("süd", -2, values, 2**61, arrivals)
    expected = plain(wire.Sample("süd", -2, values, 2**61, arrivals=arrivals))
    assert msgpack.unpackb(payload) == expected
    usual = wire.decode_usual(payload, "süd", size)
    assert plain(usual) == expected if rows <= MOST_ARRIVALS else usual is None
    assert wire.decode_usual(payload, "sad", size) is None
    assert wire.decode_usual(payload, "süt", size) is None
    assert wire.decode_usual(payload, "süd", size + 8) is None


@settings(max_examples=500)
@given(st.integers(0, 2), st.integers(0, 300), st.binary(min_size=1, max_size=3))
def test_both_decoders_read_a_damaged_sample_alike(rows, at, damage):
    payload = wire.encode_usual("s", 3, bytes(16), 5, [(1, 2, 3)] * rows)
    at %= len(payload)
    payload = payload[:at] + damage + payload[at + len(damage) :]
    if usual := wire.decode_usual(payload, "s", 16):
        assert plain(usual) == plain(wire.decode(payload))


@pytest.mark.parametrize("number", [2**62, -(2**62), 2**63])
@pytest.mark.parametrize("place", range(5))
def test_a_number_out_of_range_is_malformed(number, place):
    step, sent, *row = (number if k == place else 1 for k in range(5))
    payload = wire.encode_usual("s", step, b"", sent, [row])
    assert wire.decode_usual(payload, "s", 0) is None
    with pytest.raises(wire.MalformedPacket):
        wire.decode(payload)
