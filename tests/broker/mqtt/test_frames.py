import pytest

from zetanet.broker.mqtt.frames import publish_frame, take_publish


@pytest.mark.parametrize("size", [0, 1, 122, 123, 16_378, 16_379, 70_000])
def test_a_publish_frame_is_taken_only_when_whole_and_small(size):
    payload = bytes(range(256)) * 300
    frame = publish_frame("a/b", payload[:size])
    assert take_publish(bytearray(frame[:-1])) is None
    assert take_publish(bytearray(b"\x31" + frame[1:])) is None, "a retained one is paho's"
    buffer = bytearray(frame + b"next")
    if size < 16_379:
        assert (take_publish(buffer), buffer) == (("a/b", payload[:size]), b"next")
    else:
        assert (take_publish(buffer), buffer) == (None, frame + b"next")
