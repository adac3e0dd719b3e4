"""An MQTT client on aiomqtt's public calls, which delivers by callback and sends in batches."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable, Iterable
from contextlib import suppress

import aiomqtt

from .address import HOW_TO_LOG_IN, Broker, tls_context

KEEPALIVE = 30
CONNECT_TIMEOUT = 3.0
PROBE_TIMEOUT = 1.0
LOGIN_REFUSED = (4, 5, 134, 135)
MOST_UNSENT = 100_000

# Each failure is reported once, in our own words, by whoever catches it.
_QUIET = logging.getLogger("zetanet.mqtt")
_QUIET.addHandler(logging.NullHandler())
_QUIET.propagate = False

ConnectionLost = aiomqtt.MqttError
Deliver = Callable[[str, bytes], None]
"""Is given a topic and a payload."""


class Client(aiomqtt.Client):
    """`deliver` is called with each message, and `settle` after all that came together."""

    def __init__(
        self,
        broker: Broker,
        identifier: str,
        deliver: Deliver,
        settle: Callable[[], None],
        keepalive: int = KEEPALIVE,
        will: aiomqtt.Will | None = None,
    ) -> None:
        self.broker, self.deliver, self.settle = broker, deliver, settle
        self.unsent = asyncio.Queue[tuple[str, bytes]](MOST_UNSENT)
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=tls_context(broker) if broker.tls else None,
            transport="websockets" if broker.websocket_path else "tcp",
            websocket_path=broker.websocket_path,
            identifier=identifier,
            keepalive=keepalive,
            will=will,
            timeout=CONNECT_TIMEOUT,
            logger=_QUIET,
            # Without this, each round stalls for the 40 ms of a delayed acknowledgement.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def listen(self, topics: list[str]) -> list[bool]:
        """Subscribe in one request, and return for each topic whether it was granted."""
        codes = await self.subscribe([(topic, 0) for topic in topics], timeout=KEEPALIVE)
        return [getattr(code, "value", code) < 0x80 for code in codes]  # pyright: ignore[reportOperatorIssue]

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish at QoS 0, without waiting. The protocol makes up for what is dropped."""
        with suppress(asyncio.QueueFull):
            for message in messages:
                self.unsent.put_nowait(message)

    async def keep_sending(self) -> None:
        while True:
            await self.publish(*await self.unsent.get(), timeout=KEEPALIVE)
            self.unsent.task_done()

    async def keep_receiving(self) -> None:
        """Raises ConnectionLost when the connection ends."""
        async for message in self.messages:
            # The protocol retains nothing, so a retained message is someone else's.
            if not message.retain:
                self.deliver(message.topic.value, message.payload)
            if not len(self.messages):
                self.settle()


def explain_failure(broker: Broker, error: Exception) -> tuple[str, bool]:
    """Why a connection failed, and whether trying again could help. With TLS, this may block."""
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in LOGIN_REFUSED:
        if broker.username is None:
            return f"The broker at {broker} needs a login. Give {HOW_TO_LOG_IN}.", False
        return (
            f"The broker at {broker} refused the login of {broker.username}. Check the password.",
            False,
        )
    if broker.tls and (explanation := _explain_handshake(broker)):
        return explanation, False
    advice = "Check that a broker runs there, and the scheme, host and port in --broker."
    return f"Cannot reach the broker at {broker} ({error}). {advice}", True


def _explain_handshake(broker: Broker) -> str | None:
    """Shake hands once more, since a broker objects to a client's certificate only afterwards."""
    try:
        with (
            socket.create_connection((broker.host, broker.port), PROBE_TIMEOUT) as plain,
            tls_context(broker).wrap_socket(plain, server_hostname=broker.host) as secured,
        ):
            secured.recv(1)
    except ssl.SSLCertVerificationError as error:
        advice = "Give its authority with --ca-file, and the host name that it is for."
        if broker.ca_file:
            advice = f"Check that {broker.ca_file} signed it, and that it is for {broker.host}."
        cause = error.verify_message.rstrip(".")
        return f"The certificate of the broker at {broker} is not trusted: {cause}. {advice}"
    except ssl.SSLError as error:
        reason = (error.reason or "").lower().replace("_", " ")
        if "application protocol" in reason:
            return f"The broker at {broker} does not speak {broker.alpn}. Check --alpn."
        if any(
            word in reason for word in ("certificate", "unknown ca", "handshake failure", "decrypt")
        ):
            if broker.cert_file:
                return (
                    f"The broker at {broker} refused the certificate {broker.cert_file} "
                    f"({reason}). Use one from an authority that it trusts."
                )
            advice = "Give --cert-file and --key-file."
            return f"The broker at {broker} wants a client certificate. {advice}"
    except OSError:
        pass
    return None
