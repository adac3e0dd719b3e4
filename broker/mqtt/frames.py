"""PUBLISH packets at QoS 0 (MQTT 3.1.1, section 3.3), written and read without paho.

paho spends more on each than a node's whole step. It still handles every other packet.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

PUBLISH = 0x30
READ_AHEAD = 2**16

Deliver = Callable[[str, bytes], None]
"""Is given a topic and a payload."""


def publish_frame(topic: str, payload: bytes) -> bytes:
    name, header = topic.encode(), bytearray([PUBLISH])
    length = 2 + len(name) + len(payload)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return b"".join([header, len(name).to_bytes(2), name, payload])


def take_publish(buffer: bytearray) -> tuple[str, bytes] | None:
    """Remove the first packet, if it is a PUBLISH that is whole and under 16 KiB."""
    if len(buffer) < 4 or buffer[0] != PUBLISH:
        return None
    start, length = 2, buffer[1]
    if length > 0x7F:
        start, length = 3, length & 0x7F | buffer[2] << 7
    end = start + length
    if length >= 2**14 or len(buffer) < end:
        return None
    name_end = start + 2 + int.from_bytes(buffer[start : start + 2])
    message = buffer[start + 2 : name_end].decode(errors="replace"), bytes(buffer[name_end:end])
    del buffer[:end]
    return message


def read_ahead(paho: Any, deliver: Deliver, settle: Callable[[], None]) -> None:
    """Have a paho client take all that has arrived in one read, and not three for each packet."""
    receive, read_packet, buffer = paho._sock_recv, paho.loop_read, bytearray()

    def from_buffer(size: int) -> bytes:
        if not buffer:
            buffer.extend(receive(max(size, READ_AHEAD)))
        data = bytes(buffer[:size])
        del buffer[:size]
        return data

    def read_one() -> int:
        if not paho._in_packet["command"] and (message := take_publish(buffer)):
            deliver(*message)
            return 0
        return read_packet()

    def read_all() -> int:
        # After a failure the buffer is empty, so paho reads for itself and learns of it.
        with suppress(OSError):
            buffer.extend(receive(READ_AHEAD))
        while not (status := read_one()) and buffer:
            pass
        settle()
        return status

    paho._sock_recv, paho.loop_read = from_buffer, read_all
