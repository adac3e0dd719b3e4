"""Mends paho's WebSocket, through its private parts."""

import socket
from typing import Any, Self

from .writing import CarefulWriter


def mend(websocket: Any) -> None:
    send = websocket.send
    create_frame = websocket._create_frame

    def send_or_block(data: bytes) -> int:
        # A frame that left in part is reported as 0 bytes. paho then forgets the packet, never
        # sends the rest by itself, and takes the next packet for it.
        sent = send(data)
        if data and not sent:
            raise BlockingIOError
        return sent

    def create_masked_frame(opcode: int, data: bytearray, *_: int) -> bytearray:
        # paho answers a ping without a mask, for which a server must hang up (RFC 6455, 5.1).
        return create_frame(opcode, bytearray(data))

    websocket.send = send_or_block
    websocket._create_frame = create_masked_frame


class WebSocketClient(CarefulWriter):
    async def __aenter__(self) -> Self:
        await super().__aenter__()
        websocket = self._client.socket()
        if websocket is not None:
            # aiomqtt sets no options on a WebSocket. A duplicate shares them with the original.
            with socket.fromfd(websocket.fileno(), socket.AF_INET, socket.SOCK_STREAM) as duplicate:
                duplicate.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if hasattr(websocket, "_create_frame"):
                mend(websocket)
        return self
