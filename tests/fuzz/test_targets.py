import pytest
from fuzz.run import NAMES
from fuzz.targets import SEEDS, TARGETS

from zetanet.broker.mqtt.fast import publish_frame, take_publish


@pytest.mark.parametrize("name", NAMES)
def test_a_target_finds_no_fault_in_its_seeds(name):
    assert SEEDS[TARGETS[name]]
    for seed in SEEDS[TARGETS[name]]:
        TARGETS[name](seed)


def test_a_topic_never_reaches_into_the_next_frame():
    following = publish_frame("a/b", b"next")
    buffer = bytearray(b"\x30\x04\xff\xffab" + following)
    assert take_publish(buffer) == ("ab", b"")
    assert buffer == following
