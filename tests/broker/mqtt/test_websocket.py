import asyncio
import socket

import pytest

from zetanet.broker.mqtt.address import parse_broker
from zetanet.broker.mqtt.fast import make_client

pytestmark = pytest.mark.long


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_a_websocket_has_no_delay_and_finishes_partial_writes(mosquitto, monkeypatch, scheme):
    server = mosquitto(scheme=scheme)
    for name, value in server.login.items():
        monkeypatch.setenv(name, value)
    payloads = [bytes(range(256)) * 400, b"small"]
    async with make_client(parse_broker(server.url), "zetanet-test", print, print) as client:
        websocket = client._client.socket()
        assert websocket._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        pong = websocket._create_frame(websocket.OPCODE_PONG, bytearray(b"ping"), 0)
        assert pong[1] & 0x80, "it is masked"
        websocket._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
        await client.listen(["zetanet/t"])
        for payload in payloads:
            await client.publish("zetanet/t", payload, timeout=10)
            assert (await asyncio.wait_for(anext(client.messages), 10)).payload == payload
