"""The one place that knows aiomqtt: a client that delivers by callback and sends in batches."""

import logging
import socket
import ssl
from collections.abc import Callable, Iterable
from typing import Any

import aiomqtt

from ...planner.errors import RunError
from .address import HOW_TO_LOG_IN, Broker
from .frames import Deliver, publish_frame, read_ahead

KEEPALIVE = 4
CONNECT_TIMEOUT = 3.0
LOGIN_REFUSED = (4, 5, 134, 135)

# Each failure is reported once, in our own words, by whoever catches it.
_QUIET = logging.getLogger("zetanet.mqtt")
_QUIET.addHandler(logging.NullHandler())
_QUIET.propagate = False

ConnectionLost = aiomqtt.MqttError


class Client(aiomqtt.Client):
    """Skips the task that aiomqtt spends on each message in and the wait on each one out.

    `deliver` is called with each message, and `settle` after all that came together.
    """

    def __init__(
        self, broker: Broker, identifier: str, deliver: Deliver, settle: Callable[[], None]
    ) -> None:
        self._broker, self._deliver = broker, deliver
        self._batching = self._is_writing = False
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=ssl.create_default_context(cafile=broker.ca_file) if broker.tls else None,
            identifier=identifier,
            keepalive=KEEPALIVE,
            timeout=CONNECT_TIMEOUT,
            logger=_QUIET,
            # Without this, each round stalls for the 40 ms of a delayed acknowledgement.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.disable_logger()
        read_ahead(self._client, deliver, settle)
        self._client.connect_timeout = CONNECT_TIMEOUT

    async def listen(self, topics: list[str]) -> None:
        codes = await self.subscribe([(topic, 0) for topic in topics])
        for topic, code in zip(topics, codes, strict=True):
            if getattr(code, "value", code) >= 0x80:  # pyright: ignore[reportOperatorIssue]
                raise RunError(
                    f"The broker at {self._broker} does not let this user read {topic}. Check "
                    "its access rules and the run's name."
                )

    async def until_lost(self) -> None:
        """Raises ConnectionLost when the connection ends; no message comes this way."""
        async for _ in self.messages:
            pass

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish at QoS 0 in one write; the event loop finishes what does not fit."""
        paho = self._client
        frames = b"".join([publish_frame(topic, payload) for topic, payload in messages])
        self._batching = True
        try:
            # As command 0, the frames are bytes to paho, with nothing to do once they are sent.
            paho._packet_queue(0, frames, 0, 0)
            paho.loop_write()
        finally:
            self._batching = False
        if paho.want_write() and (sock := paho.socket()):
            self._on_socket_register_write(paho, None, sock)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._batching:
            self._is_writing = True
            self._loop.call_soon_threadsafe(self._watch_writability, sock)

    def _watch_writability(self, sock: Any) -> None:
        """Unless `send` has emptied the queue meanwhile: aiomqtt would watch on, and spin."""
        if self._is_writing and sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), self._write)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except OSError as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _on_socket_unregister_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._is_writing:
            self._is_writing = False
            super()._on_socket_unregister_write(client, userdata, sock)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # The protocol retains nothing, so a retained message is someone else's.
        if not message.retain:
            self._deliver(message.topic, message.payload)


def explain_failure(broker: Broker, error: Exception) -> tuple[str, bool]:
    """Why a connection failed, and whether trying again could help."""
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in LOGIN_REFUSED:
        if broker.username is None:
            return f"The broker at {broker} needs a login. Give {HOW_TO_LOG_IN}.", False
        return (
            f"The broker at {broker} refused the login of {broker.username}. Check the password.",
            False,
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        cause = str(error).partition("failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        advice = "Give its authority with --ca-file, and the host name that it is for."
        return f"The certificate of the broker at {broker} is not trusted: {cause}. {advice}", False
    advice = "Check that a broker runs there, and the host, port and mqtt or mqtts in --broker."
    return f"Cannot reach the broker at {broker} ({error}). {advice}", True
