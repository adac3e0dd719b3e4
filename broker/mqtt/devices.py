"""The connections to the devices' topics: one that listens, and one for each commanded topic.

A connection has a single last will, which the broker publishes unless the connection says
goodbye. So one says goodbye only after the broker has acknowledged the safe value.
"""

import asyncio
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress

import aiomqtt
from paho.mqtt.client import WebsocketConnectionError

from ...planner.support.listing import some_of
from .address import Broker
from .backoff import Backoff
from .client import Client, ConnectionLost
from .fast import discard, make_plain_client
from .subscriptions import TOPICS_PER_REQUEST
from .tasks import end_tasks

# A broker takes a connection for dead after one and a half times this many seconds of silence.
KEEPALIVE = 5
# Less than `zetanet run` gives a plant to stop.
SAFE_TIMEOUT = 3.0
GOODBYE_TIMEOUT = 0.5

Take = Callable[[str, bytes, bool], None]
"""Is given a message's topic and payload, and whether it was a retained one."""
Lose = Callable[[str], None]
"""Is given a commanded topic whose connection has ended, and whose will may have been published."""


class _DeviceConnection(ABC):
    """A connection that is made again whenever it is lost. `trouble` is empty while it stands."""

    def __init__(self, broker: Broker, will: aiomqtt.Will | None = None) -> None:
        self._broker = broker
        self._will = will
        self._identifier = f"zetanet-{secrets.token_hex(7)}"
        self.trouble = "no answer yet"

    async def serve(self) -> None:
        backoff = Backoff()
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
            await asyncio.sleep(backoff.pause())

    @abstractmethod
    async def _use(self, client: Client) -> None:
        """Returns once the work is done for good, and raises if the connection is lost."""


class Listener(_DeviceConnection):
    def __init__(self, broker: Broker, topics: Sequence[str], take: Take) -> None:
        super().__init__(broker)
        self._topics = list(topics)
        self._take = take

    async def _use(self, client: Client) -> None:
        for first in range(0, len(self._topics), TOPICS_PER_REQUEST):
            topics = self._topics[first : first + TOPICS_PER_REQUEST]
            for topic, is_granted in zip(topics, await client.listen(topics), strict=True):
                if not is_granted:
                    raise ConnectionLost(f"the broker refuses the subscription to {topic}")
        self.trouble = ""
        async for message in client.messages:
            self._take(message.topic.value, message.payload, message.retain)


class Publisher(_DeviceConnection):
    """Publishes at QoS 1, one command at a time, so that none can overtake the safe value."""

    def __init__(self, broker: Broker, topic: str, safe: bytes, lose: Lose) -> None:
        super().__init__(broker, aiomqtt.Will(topic, safe, qos=1))
        self._topic, self._safe, self._lose = topic, safe, lose
        self._newest: bytes | None = None
        self.is_due = asyncio.Event()
        self._is_closing = self.is_safe = self.has_connected = False

    def send(self, payload: bytes) -> None:
        """In place of any that has not left yet."""
        if not self._is_closing:
            self._newest = payload
            self.is_due.set()

    def close(self) -> None:
        """Send the safe value, and nothing after it."""
        if not self._is_closing:
            self._is_closing, self._newest = True, self._safe
            self.is_due.set()

    async def _use(self, client: Client) -> None:
        self.trouble = ""
        self.has_connected = True
        if self._newest is not None:
            # The last connection's will has moved the actuator meanwhile.
            self.is_due.set()
        # Receiving is how aiomqtt tells of a connection's end.
        tasks = [
            asyncio.create_task(self._keep_sending(client)),
            asyncio.create_task(client.keep_receiving()),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if not self.is_safe:
                done.pop().result()
                raise ConnectionLost("the connection was closed")
        finally:
            await end_tasks(tasks)
            self._lose(self._topic)

    async def _keep_sending(self, client: Client) -> None:
        while not self.is_safe:
            await self.is_due.wait()
            self.is_due.clear()
            is_last = self._is_closing
            await client.publish(self._topic, self._newest, qos=1, timeout=KEEPALIVE)
            self.is_safe = is_last


class DeviceConnections:
    """`wills` has the safe payload of each topic that is commanded."""

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        take: Take,
        wills: Mapping[str, bytes],
        lose: Lose,
    ) -> None:
        self._listener = Listener(broker, topics, take)
        self._publishers = {
            topic: Publisher(broker, topic, safe, lose) for topic, safe in wills.items()
        }
        self._give_up_at: float | None = None

    @asynccontextmanager
    async def connected(self, fail: Callable[[BaseException], object]) -> AsyncIterator[None]:
        """However the block ends, the safe values are sent. `fail` learns of a line's crash."""

        def check(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                fail(error)

        lines = self._listener, *self._publishers.values()
        tasks = {line: asyncio.create_task(line.serve()) for line in lines}
        for task in tasks.values():
            task.add_done_callback(check)
        try:
            yield
        finally:
            give_up_at = self.close()
            if closing := [tasks[one] for one in self._publishers.values() if one.has_connected]:
                await asyncio.wait(closing, timeout=max(give_up_at - time.monotonic(), 0.1))
            await end_tasks(tasks.values())

    def send(self, topic: str, payload: bytes) -> None:
        self._publishers[topic].send(payload)

    def is_unsent(self, topic: str) -> bool:
        """Whether the newest command has yet to leave, so that the next would take its place."""
        return topic in self._publishers and self._publishers[topic].is_due.is_set()

    def close(self) -> float:
        """Send the safe values, and return until when to wait for their acknowledgement."""
        for publisher in self._publishers.values():
            publisher.close()
        self._give_up_at = self._give_up_at or time.monotonic() + SAFE_TIMEOUT
        return self._give_up_at

    def describe_trouble(self) -> str:
        """The first connection that does not stand, if any."""
        if self._listener.trouble:
            return f"the connection for the readings ({self._listener.trouble})"
        for topic, publisher in self._publishers.items():
            if publisher.trouble:
                return f"the connection for {topic} ({publisher.trouble})"
        return ""

    def describe_doubt(self) -> str:
        """After the end: the actuators that may not be safe, if any."""
        topics = [t for t, one in self._publishers.items() if one.has_connected and not one.is_safe]
        if not topics:
            return ""
        return (
            f"The broker did not acknowledge the safe value for {some_of(topics, 6)} within "
            f"{SAFE_TIMEOUT:g} s. Check those devices yourself."
        )
