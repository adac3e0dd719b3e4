"""The connections to the devices' topics: one that listens, and one for each commanded topic.

A connection has a single last will, which the broker publishes unless the connection says
goodbye. So one says goodbye only after the broker has acknowledged the safe value.
"""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress

import aiomqtt
from paho.mqtt.client import WebsocketConnectionError

from .address import Broker
from .client import Client, ConnectionLost
from .fast import discard, make_plain_client
from .subscriptions import TOPICS_PER_REQUEST
from .tasks import end_tasks

# A broker takes a connection for dead after one and a half times this many seconds of silence.
KEEPALIVE = 5
RETRY_INTERVAL = 0.2
# Less than `zetanet run` gives a plant to stop.
SAFE_TIMEOUT = 3.0
GOODBYE_TIMEOUT = 0.5


class _Line:
    """A connection that is made again whenever it is lost. `trouble` is empty while it stands."""

    def __init__(self, broker: Broker, will: aiomqtt.Will | None = None) -> None:
        self._broker, self._will = broker, will
        self._identifier = f"zetanet-{secrets.token_hex(7)}"
        self.trouble = "no answer yet"

    async def serve(self) -> None:
        while True:
            client = make_plain_client(self._broker, self._identifier, KEEPALIVE, self._will)
            try:
                # Not `async with`, which would say goodbye however the block ends.
                await client.__aenter__()
                await self._use(client)
                with suppress(ConnectionLost, TimeoutError):
                    await asyncio.wait_for(client.__aexit__(None, None, None), GOODBYE_TIMEOUT)
                return
            except (ConnectionLost, WebsocketConnectionError, OSError) as error:
                self.trouble = str(error) or "the connection was lost"
            finally:
                discard(client)
            await asyncio.sleep(RETRY_INTERVAL)

    async def _use(self, client: Client) -> None:
        """Returns once the work is done for good, and raises if the connection is lost."""
        raise NotImplementedError


class Listener(_Line):
    """`take` is given each message's topic and payload, and whether it was a retained one."""

    def __init__(
        self, broker: Broker, topics: Sequence[str], take: Callable[[str, bytes, bool], None]
    ) -> None:
        super().__init__(broker)
        self._topics, self._take = list(topics), take

    async def _use(self, client: Client) -> None:
        for first in range(0, len(self._topics), TOPICS_PER_REQUEST):
            topics = self._topics[first : first + TOPICS_PER_REQUEST]
            for topic, is_granted in zip(topics, await client.listen(topics), strict=True):
                if not is_granted:
                    raise ConnectionLost(f"the broker refuses the subscription to {topic}")
        self.trouble = ""
        async for message in client.messages:
            self._take(message.topic.value, message.payload, message.retain)


class Outlet(_Line):
    """Publishes at QoS 1, one command at a time, so that none can overtake the safe value."""

    def __init__(self, broker: Broker, topic: str, safe: bytes) -> None:
        super().__init__(broker, aiomqtt.Will(topic, safe, qos=1))
        self.topic, self._safe = topic, safe
        self._newest = safe
        self._is_due = asyncio.Event()
        self._is_closing = self.is_safe = False

    def send(self, payload: bytes) -> None:
        """In place of any that has not left yet. Without a connection, it is dropped."""
        if not (self._is_closing or self.trouble):
            self._newest = payload
            self._is_due.set()

    def close(self) -> None:
        """Send the safe value, and nothing after it."""
        if not self._is_closing:
            self._is_closing, self._newest = True, self._safe
            self._is_due.set()

    async def _use(self, client: Client) -> None:
        self.trouble = ""
        # Receiving is how aiomqtt tells of a connection's end.
        tasks = [
            asyncio.create_task(self._keep_sending(client)),
            asyncio.create_task(client.keep_receiving()),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if not self.is_safe:
                # A broker that has died itself has published no will.
                self._newest = self._safe
                self._is_due.set()
                done.pop().result()
        finally:
            await end_tasks(tasks)

    async def _keep_sending(self, client: Client) -> None:
        while not self.is_safe:
            await self._is_due.wait()
            self._is_due.clear()
            is_last = self._is_closing
            await client.publish(self.topic, self._newest, qos=1, timeout=KEEPALIVE)
            self.is_safe = is_last
