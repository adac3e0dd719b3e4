"""Drives a machine over MQTT in real time, and connects again whenever the broker is lost."""

import asyncio
import secrets
import time
from contextlib import suppress
from dataclasses import replace

from ...planner.errors import RunError
from ..faults import SECOND
from ..machine import NEVER, Machine, Outcome
from .address import Broker
from .client import Client, ConnectionLost, explain_failure
from .topics import topic

RETRY_INTERVAL = 0.1
CONNECT_WAIT = 3.0


class Connection:
    """`await Connection(...).serve()` returns when the machine has ended."""

    def __init__(
        self, machine: Machine, broker: Broker, run: str, connect_wait: float = CONNECT_WAIT
    ) -> None:
        self._machine, self._broker, self._run = machine, broker, run
        self._connect_wait = connect_wait
        self._source_of = {topic(run, source, machine.index): source for source in machine.sources}
        self._topic_to: dict[int, str] = {}
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[Outcome] = self._loop.create_future()
        self._client: Client | None = None
        self._has_connected = False
        self._advance_is_due = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = NEVER

    async def serve(self) -> Outcome:
        """Raises RunError if the broker cannot be reached at first, or refuses this part."""
        connecting = asyncio.create_task(self._stay_connected(), name="stay connected")
        try:
            await asyncio.wait([connecting, self._ended], return_when=asyncio.FIRST_COMPLETED)
            if not self._ended.done():
                connecting.result()
            return self._ended.result()
        finally:
            if self._timer:
                self._timer.cancel()
            connecting.cancel()
            with suppress(asyncio.CancelledError, ConnectionLost, RunError):
                await connecting

    def interrupt(self, reason: str) -> None:
        self._machine.interrupt(reason, time.monotonic_ns())
        self._advance()

    async def _stay_connected(self) -> None:
        give_up_at = time.monotonic() + self._connect_wait
        while not self._ended.done():
            # A new identifier each time, so that no two connections can evict each other.
            identifier = f"zetanet-{secrets.token_hex(7)}"
            client = Client(self._broker, identifier, self._receive, self._settle)
            try:
                async with client:
                    await client.listen(list(self._source_of))
                    self._client, self._has_connected = client, True
                    self._advance()
                    await client.until_lost()
            except ConnectionLost as error:
                explanation, may_pass = explain_failure(self._broker, error)
                if not self._has_connected and (not may_pass or time.monotonic() > give_up_at):
                    raise RunError(explanation) from None
            finally:
                self._client = None
            await asyncio.sleep(RETRY_INTERVAL)

    def _receive(self, name: str, payload: bytes) -> None:
        source = self._source_of.get(name)
        if source is None or self._client is None:
            return
        self._machine.receive(source, payload, time.monotonic_ns())
        self._advance_is_due = True

    def _settle(self) -> None:
        if self._advance_is_due:
            self._advance()

    def _on_timer(self) -> None:
        self._timer_at = NEVER
        self._advance()

    def _advance(self) -> None:
        self._advance_is_due = False
        if self._ended.done():
            return
        machine = self._machine
        try:
            outgoing = machine.advance(time.monotonic_ns())
            if outgoing and self._client:
                self._client.send([(self._topic(target), payload) for target, payload in outgoing])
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
            delay = (machine.wake_at - time.monotonic_ns()) / SECOND
            self._timer = self._loop.call_later(delay, self._on_timer)

    def _topic(self, target: int) -> str:
        if target not in self._topic_to:
            self._topic_to[target] = topic(self._run, self._machine.index, target)
        return self._topic_to[target]

    def _blame_broker(self, outcome: Outcome) -> Outcome:
        if self._client or outcome.status != "failed":
            return outcome
        return replace(outcome, message=f"{outcome.message} The broker at {self._broker} is gone.")
