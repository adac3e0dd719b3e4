"""The fast path, which knows private parts of aiomqtt and paho.

paho spends more on each packet than a node's whole step. So PUBLISH packets at QoS 0 (MQTT 3.1.1,
section 3.3) are written and read here, and paho still handles every other packet.
"""

import inspect
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import aiomqtt

from .address import Broker
from .client import Client, Deliver
from .websocket import WebSocketClient
from .writing import CarefulWriter

PUBLISH = 0x30
READ_AHEAD = 2**16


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
    name_end = min(start + 2 + int.from_bytes(buffer[start : start + 2]), end)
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


class FastClient(CarefulWriter):
    """Skips the task that aiomqtt spends on each message in, and the wait on each one out."""

    def __init__(
        self, broker: Broker, identifier: str, deliver: Deliver, settle: Callable[[], None]
    ) -> None:
        self._batching = False
        super().__init__(broker, identifier, deliver, settle)
        self._client.disable_logger()
        read_ahead(self._client, deliver, settle)

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish at QoS 0 in one write; the event loop finishes what does not fit."""
        paho = self._client
        frames = b"".join([publish_frame(topic, payload) for topic, payload in messages])
        self._batching = True
        try:
            # As command 0, the frames are bytes to paho, with nothing to do once they are sent.
            paho._packet_queue(0, frames, 0, 0)
            paho.loop_write()
        finally:
            self._batching = False
        if paho.want_write() and (sock := paho.socket()):
            self._on_socket_register_write(paho, None, sock)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._batching:
            super()._on_socket_register_write(client, userdata, sock)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # The protocol retains nothing, so a retained message is someone else's.
        if not message.retain:
            self.deliver(message.topic, message.payload)


_PARAMETERS = {
    "_on_message": ["client", "userdata", "message"],
    "_on_socket_register_write": ["client", "userdata", "sock"],
    "_on_socket_unregister_write": ["client", "userdata", "sock"],
}
_PAHO_PARAMETERS = {"_sock_recv": ["bufsize"], "_packet_queue": ["command", "packet", "mid", "qos"]}


def _is_as_expected(client: aiomqtt.Client) -> bool:
    def fits(owner: object, wanted: dict[str, list[str]]) -> bool:
        found = {name: list(inspect.signature(getattr(owner, name)).parameters) for name in wanted}
        return all(found[name][: len(first)] == first for name, first in wanted.items())

    with suppress(AttributeError, TypeError, ValueError):
        paho, has_state = client._client, client._loop and client._disconnected is not None
        return (
            has_state
            and "command" in paho._in_packet
            and fits(client, _PARAMETERS)
            and fits(paho, _PAHO_PARAMETERS)
        )
    return False


def discard(client: Client) -> None:
    """Close the socket, which aiomqtt leaves open when a broker does not answer."""
    with suppress(AttributeError):
        # After the calls that aiomqtt has already scheduled for this socket.
        client._loop.call_soon(client._client._sock_close)


def make_client(
    broker: Broker, identifier: str, deliver: Deliver, settle: Callable[[], None]
) -> Client:
    """The fast one, unless the libraries have changed inside, or it is a WebSocket."""
    if broker.websocket_path:
        return WebSocketClient(broker, identifier, deliver, settle)
    plain = Client(broker, identifier, deliver, settle)
    if os.environ.get("ZETANET_PLAIN_MQTT") or not _is_as_expected(plain):
        return plain
    return FastClient(broker, identifier, deliver, settle)


def make_plain_client(
    broker: Broker, identifier: str, keepalive: int, will: aiomqtt.Will | None
) -> Client:
    """For use through aiomqtt's own calls, which have every QoS and tell what was retained."""
    arguments = broker, identifier, lambda topic, payload: None, lambda: None, keepalive, will
    if broker.websocket_path:
        return WebSocketClient(*arguments)
    plain = Client(*arguments)
    return CarefulWriter(*arguments) if _is_as_expected(plain) else plain
