import asyncio

import paho.mqtt.client as paho
import pytest
from support.frames import publish_frame, split_publishes

from zetanet.broker.mqtt.address import parse_broker
from zetanet.broker.mqtt.client import Client
from zetanet.broker.mqtt.fast import FastClient, make_client
from zetanet.broker.mqtt.websocket import WebSocketClient


@pytest.mark.parametrize("size", [0, 1, 122, 123, 16_378, 16_379, 70_000])
def test_a_publish_frame_is_taken_only_when_whole_and_small(size):
    payload = bytes(range(256)) * 300
    frame = publish_frame("a/b", payload[:size])
    retained, message = b"\x31" + frame[1:], ("a/b", payload[:size])
    assert split_publishes(frame[:-1]) == ([], frame[:-1])
    assert split_publishes(retained) == ([], retained), "a retained one is paho's"
    data = 2 * frame + b"next"
    assert split_publishes(data) == (([message] * 2, b"next") if size < 16_379 else ([], data))


@pytest.mark.parametrize("broken", [b"\x30\x04\xff\xffab", b"\x30\x00", b"\x30\x81\x00a"])
def test_a_topic_never_reaches_into_the_next_frame(broken):
    data = broken + publish_frame("a/b", b"next")
    assert split_publishes(data) == ([], data)


async def test_a_write_that_overtakes_a_ping_leaves_the_loop_idle(broker):
    heard = asyncio.Queue()
    client = FastClient(
        broker.address, "zetanet-test", lambda *m: heard.put_nowait(m), lambda: None
    )
    large = bytes(range(256)) * 20_000
    async with client:
        await client.listen(["zetanet/t"])
        client._client._send_pingreq()
        client.send([("zetanet/t", b"small")])
        assert await asyncio.wait_for(heard.get(), 30) == ("zetanet/t", b"small")
        assert not asyncio.get_running_loop().remove_writer(client._client.socket())
        client.send([("zetanet/t", large)])
        assert await asyncio.wait_for(heard.get(), 30) == ("zetanet/t", large)


async def test_websockets_and_a_library_that_has_changed_get_no_fast_client(monkeypatch):
    def kind(url):
        return type(make_client(parse_broker(url), "zetanet-test", print, print))

    assert (kind("mqtt://127.0.0.1"), kind("ws://127.0.0.1")) == (FastClient, WebSocketClient)
    monkeypatch.delattr(paho.Client, "_sock_recv")
    assert kind("mqtt://127.0.0.1") is Client
