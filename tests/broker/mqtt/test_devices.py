import asyncio

import pytest
from support.brokers import listening
from support.processes import wait_until

from zetanet.broker.mqtt.devices import DeviceConnections


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_leaves_the_safe_value_last(broker, error):
    lines = DeviceConnections(
        broker.address, ["heat"], lambda *_: None, {"valve": b"5"}, lambda _: None
    )
    crashes = []

    def interrupt():
        raise KeyboardInterrupt

    async def command(valve):
        async with lines.connected(crashes.append), asyncio.timeout(30):
            lines.send("valve", b"80")
            while not valve.heard:
                await asyncio.sleep(0.01)
            if error is ZeroDivisionError:
                raise error
            # As from a signal: the loop stops, and all its tasks are cancelled at once.
            asyncio.get_running_loop().call_soon(interrupt)
            await asyncio.Event().wait()

    with listening(broker.address, "valve") as valve:
        with pytest.raises(error):
            asyncio.run(command(valve))
        wait_until(lambda: valve.heard[-1].payload == b"5", "the safe value", 20)
    assert valve.heard[0].payload == b"80" and not crashes
