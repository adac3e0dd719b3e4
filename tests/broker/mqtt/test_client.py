import asyncio

from zetanet.broker.mqtt.client import Client


async def test_a_write_that_overtakes_a_ping_leaves_the_loop_idle(broker):
    heard = asyncio.Queue()
    client = Client(broker.address, "zetanet-test", lambda *m: heard.put_nowait(m), lambda: None)
    large = bytes(range(256)) * 20_000
    async with client:
        await client.listen(["zetanet/t"])
        client._client._send_pingreq()
        client.send([("zetanet/t", b"small")])
        assert await asyncio.wait_for(heard.get(), 30) == ("zetanet/t", b"small")
        assert not asyncio.get_running_loop().remove_writer(client._client.socket())
        client.send([("zetanet/t", large)])
        assert await asyncio.wait_for(heard.get(), 30) == ("zetanet/t", large)
