"""Drives a machine over MQTT in real time, and connects again whenever the broker is lost."""

import asyncio
import secrets
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from paho.mqtt.client import WebsocketConnectionError

from ...planner.network.faults import SECOND
from ...planner.support.errors import RunError
from ..machine import NEVER, Machine, Outcome
from .address import Broker
from .backoff import Backoff
from .client import Client, ConnectionLost, explain_failure
from .fast import discard, make_client
from .subscriptions import Subscriptions
from .tasks import end_tasks
from .topics import topic

# A connection is replaced after so many periods of silence, or without a period so many seconds.
SILENT_PERIODS = 10
LOCKSTEP_SILENCE = 8.0
# So many connections in a row that each last under so many seconds are no accident.
MOST_DROPS = 5
BRIEF = 5.0
FLUSH_TIMEOUT = 1.0
TICK = 0.001


class Connection:
    """`await Connection(...).serve()` returns when the machine has ended."""

    def __init__(self, machine: Machine, broker: Broker, run: str, connect_wait: float) -> None:
        self._machine, self._broker, self._run = machine, broker, run
        self._connect_wait = connect_wait
        self._source_of = {topic(run, source, machine.index): source for source in machine.sources}
        self._subscriptions = Subscriptions(run, machine.index, machine.sources)
        # Random, so that no two parts evict each other. Kept, so that a new connection replaces
        # a silent one: Azure Event Grid counts both against the sessions of a login.
        self._identifier = f"zetanet-{secrets.token_hex(7)}"
        self._published = 0
        self._lasted = 0.0
        self._topic_to = cache(partial(topic, run, machine.index))
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[Outcome] = self._loop.create_future()
        self._client: Client | None = None
        self._has_connected = False
        self._heard_at, self._drops, self._largest, self._verdict = time.perf_counter_ns(), 0, 0, ""
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = NEVER

    async def serve(self) -> Outcome:
        """Raises RunError if the broker cannot be reached at first, or refuses this part."""
        connecting = asyncio.create_task(self._stay_connected(), name="stay connected")
        try:
            await asyncio.wait([connecting, self._ended], return_when=asyncio.FIRST_COMPLETED)
            if not self._ended.done():
                connecting.result()
            if self._client:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._client.unsent.join(), FLUSH_TIMEOUT)
            return self._ended.result()
        finally:
            if self._timer:
                self._timer.cancel()
            await end_tasks([connecting], FLUSH_TIMEOUT)

    def interrupt(self, reason: str) -> None:
        self._machine.interrupt(reason, time.perf_counter_ns())
        self.advance()

    async def _stay_connected(self) -> None:
        give_up_at = time.perf_counter() + self._connect_wait
        backoff = Backoff()
        while not self._ended.done():
            client = make_client(self._broker, self._identifier, self._receive, self._settle)
            try:
                async with client:
                    await self._subscriptions.make(client)
                    await self._use(client)
            except (ConnectionLost, WebsocketConnectionError) as error:
                if not self._has_connected:
                    explanation, may_pass = await asyncio.to_thread(
                        explain_failure, self._broker, error
                    )
                    if not may_pass or time.perf_counter() > give_up_at:
                        raise RunError(explanation) from None
            finally:
                discard(client)
            await asyncio.sleep(backoff.pause())

    async def _use(self, client: Client) -> None:
        """Until the connection is lost."""
        machine, began, trouble = self._machine, time.perf_counter(), "it closed the connection"
        if self._has_connected:
            machine.note_broker(None, time.perf_counter_ns())
        self._client = client
        self._has_connected = True
        if self._drops >= MOST_DROPS and not machine.is_endless:
            self._verdict = f"The broker at {self._broker} takes no more: {self._describe_drops()}."
            machine.interrupt(self._verdict, time.perf_counter_ns())
        self._published = 0
        self.advance()
        watching = asyncio.create_task(self._until_silent(client))
        tasks = [
            watching,
            *map(asyncio.create_task, (client.keep_receiving(), client.keep_sending())),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                with suppress(ConnectionLost):
                    task.result()
            self._lasted = time.perf_counter() - began
            is_brief = watching not in done and self._lasted < BRIEF
            self._drops = self._drops + 1 if is_brief else 0
            if watching in done:
                trouble = "the connection went silent"
            elif self._drops >= MOST_DROPS:
                trouble = self._describe_drops()
            machine.note_broker(trouble, time.perf_counter_ns())
        finally:
            self._client = None
            await end_tasks(tasks)

    async def _until_silent(self, client: Client) -> None:
        """After half the bound without a packet, ask the broker for what it must answer."""
        while True:
            period = self._machine.period / SECOND
            half = max(SILENT_PERIODS * period, 1.0) / 2 if period else LOCKSTEP_SILENCE / 2
            if (left := self._heard_at / SECOND + half - time.perf_counter()) > 0:
                await asyncio.sleep(min(left, 0.5))
                continue
            asked_at = time.perf_counter_ns()
            asking = asyncio.create_task(client.listen(self._subscriptions.granted[:1]))
            try:
                await asyncio.wait([asking], timeout=half)
                # This process may have been the slow one, so it first reads what has come.
                await asyncio.wait([asking], timeout=0.02)
                if asking.done() and not asking.exception():
                    self._heard_at = time.perf_counter_ns()
                elif self._heard_at < asked_at:
                    return
            finally:
                asking.cancel()

    def _describe_drops(self) -> str:
        return (
            f"it keeps dropping the connection, {self._drops} times in a row. The last one carried "
            f"{self._published:,} publications in {self._lasted:.2f} s, and the largest packet had "
            f"{self._largest:,} bytes. Check the broker's log, its limit on a packet's size, and "
            "its limit on publications a second (100 on AWS IoT), which a longer --period can meet"
        )

    def _receive(self, name: str, payload: bytes) -> None:
        source = self._source_of.get(name)
        if source is None or self._client is None:
            return
        self._heard_at = time.perf_counter_ns()
        self._machine.receive(source, payload, self._heard_at)

    def _settle(self) -> None:
        if self._client:
            self.advance()

    def _on_timer(self) -> None:
        self._timer_at = NEVER
        self.advance()

    def advance(self) -> None:
        """Let the machine do what is due. Call it whenever something that it looks at changes."""
        if self._ended.done():
            return
        machine = self._machine
        try:
            outgoing = machine.advance(time.perf_counter_ns())
            if outgoing and self._client:
                self._published += len(outgoing)
                if self._drops:
                    self._largest = max(self._largest, *(len(payload) for _, payload in outgoing))
                self._client.send([(self._topic_to(target), data) for target, data in outgoing])
        except Exception as error:
            # The event loop would only log it, and the part would hang.
            self._ended.set_exception(error)
            return
        if machine.outcome:
            self._ended.set_result(self._blame_broker(machine.outcome))
        elif machine.wake_at < self._timer_at:
            # A timer that turns out too early costs one idle call, which is less than moving it.
            if self._timer:
                self._timer.cancel()
            self._timer_at = machine.wake_at
            delay = (machine.wake_at - time.perf_counter_ns()) / SECOND
            # uvloop takes less than its tick for none at all, and would spin until the time.
            delay = 0 if delay <= 0 else max(delay, TICK)
            self._timer = self._loop.call_later(delay, self._on_timer)

    def _blame_broker(self, outcome: Outcome) -> Outcome:
        if self._verdict:
            return replace(outcome, status="failed", message=self._verdict)
        if self._client or outcome.status != "failed":
            return outcome
        return replace(outcome, message=f"{outcome.message} The broker at {self._broker} is gone.")
