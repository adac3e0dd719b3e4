"""The fast path, which knows private parts of aiomqtt and paho.

paho spends more on each packet than a node's whole step. So PUBLISH packets at QoS 0 (MQTT 3.1.1,
section 3.3) are written and read here, and paho still handles every other packet.
"""

import inspect
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import aiomqtt

from .address import Broker
from .client import Client, Deliver
from .websocket import WebSocketClient
from .writing import CarefulWriter

PUBLISH = 0x30
READ_AHEAD = 2**16


@lru_cache(maxsize=2**14)
def publish_header(topic: str, size: int) -> bytes:
    """All of a PUBLISH before its payload of `size` bytes."""
    name = topic.encode()
    header = bytearray([PUBLISH])
    length = 2 + len(name) + size
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return b"".join([header, len(name).to_bytes(2), name])


def deliver_publishes(data: bytes, deliver: Deliver) -> bytes:
    """Returns the rest, from the first packet that is not a whole PUBLISH under 16 KiB."""
    at = 0
    size = len(data)
    while at + 4 <= size and data[at] == PUBLISH:
        start = at + 2
        length = data[at + 1]
        if length > 0x7F:
            start, length = at + 3, length - 0x80 + 0x80 * data[start]
        end = start + length
        if not 2 <= length < 2**14 or end > size:
            break
        name_end = start + 2 + 0x100 * data[start] + data[start + 1]
        if name_end > end:
            break
        deliver(data[start + 2 : name_end].decode("utf-8", "replace"), data[name_end:end])
        at = end
    return data[at:]


def read_ahead(paho: Any, deliver: Deliver, settle: Callable[[], None]) -> None:
    """Have a paho client take all that has arrived in one read, and not three for each packet."""
    receive, read_packet, unread = paho._sock_recv, paho.loop_read, b""

    def from_unread(size: int) -> bytes:
        nonlocal unread
        data = unread or receive(max(size, READ_AHEAD))
        unread = data[size:]
        return data[:size]

    def read_all() -> int:
        nonlocal unread
        try:  # noqa: SIM105, since `suppress` costs three calls
            unread += receive(READ_AHEAD)
        except OSError:
            pass  # paho then reads for itself, and learns of the failure
        status = 0
        while True:
            if unread and not paho._in_packet["command"]:
                unread = deliver_publishes(unread, deliver)
                if not unread:
                    break
            status = read_packet()
            if status or not unread:
                break
        settle()
        return status

    paho._sock_recv = from_unread
    paho.loop_read = read_all


class FastClient(CarefulWriter):
    """Skips the task that aiomqtt spends on each message in, and the wait on each one out."""

    def __init__(
        self, broker: Broker, identifier: str, deliver: Deliver, settle: Callable[[], None]
    ) -> None:
        super().__init__(broker, identifier, deliver, settle)
        self._client.disable_logger()
        read_ahead(self._client, deliver, settle)

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish at QoS 0 in one write. paho finishes what does not fit, or finds what failed."""
        paho = self._client
        parts = []
        for topic, payload in messages:
            parts += publish_header(topic, len(payload)), payload
        frames = b"".join(parts)
        try:
            written = 0 if paho._out_packet else paho._sock_send(frames)
        except (OSError, ValueError):
            written = 0
        if written < len(frames):
            # As command 0, the frames are bytes to paho, with nothing to do once they are sent.
            paho._packet_queue(0, frames[written:], 0, 0)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # The protocol retains nothing, so a retained message is someone else's.
        if not message.retain:
            self.deliver(message.topic, message.payload)


_PARAMETERS = {
    "_on_message": ["client", "userdata", "message"],
    "_on_socket_register_write": ["client", "userdata", "sock"],
    "_on_socket_unregister_write": ["client", "userdata", "sock"],
}
_PAHO_PARAMETERS = {
    "_sock_recv": ["bufsize"],
    "_sock_send": ["buf"],
    "_packet_queue": ["command", "packet", "mid", "qos"],
}


def _is_as_expected(client: aiomqtt.Client) -> bool:
    def fits(owner: object, wanted: dict[str, list[str]]) -> bool:
        return all(
            list(inspect.signature(getattr(owner, name)).parameters)[: len(first)] == first
            for name, first in wanted.items()
        )

    with suppress(AttributeError, TypeError, ValueError):
        paho = client._client
        has_state = client._loop and client._disconnected is not None
        return (
            has_state
            and "command" in paho._in_packet
            and not paho._out_packet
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
