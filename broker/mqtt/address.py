"""Where a broker is and how to log in. A password is never part of any text shown or saved."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from ...planner.support.errors import InputError

if TYPE_CHECKING:
    import ssl

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
HOW_TO_LOG_IN = "--credentials FILE, or ZETANET_USERNAME and ZETANET_PASSWORD"


@dataclass(frozen=True)
class Broker:
    """With `tls` and no `ca_file`, the system's certificate authorities are trusted."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    alpn: str | None = None
    websocket_path: str | None = None
    """With one, the connection is a WebSocket."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + "s" * self.tls
        # A query may hold a signature.
        return f"{scheme}://{host}:{self.port}{(self.websocket_path or '').partition('?')[0]}"


def parse_broker(
    url: str,
    credentials: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
    alpn: str | None = None,
) -> Broker:
    if "@" in url:
        raise InputError(
            f"A login in --broker would show in the process list. Use {HOW_TO_LOG_IN}."
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host = parts.hostname or ""
        port = parts.port or PORTS[parts.scheme]
        is_websocket = parts.scheme.startswith("ws")
        if (
            parts.scheme not in PORTS
            or not host.encode("idna")
            or (parts.path.strip("/") and not is_websocket)
        ):
            raise ValueError
    except (ValueError, KeyError):
        raise InputError(
            f"{url.partition('?')[0]!r} is no broker's address. Write mqtt://HOST:PORT, "
            "mqtts://HOST:PORT for TLS, or ws://HOST:PORT/PATH and wss:// for WebSockets."
        ) from None
    files = (os.path.realpath(file) if file else None for file in (ca_file, cert_file, key_file))
    path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
    tls = parts.scheme in ("mqtts", "wss")
    broker = Broker(
        host,
        port,
        *_login(credentials),
        tls,
        *files,
        alpn=alpn,
        websocket_path=path if is_websocket else None,
    )
    if ca_file or cert_file or key_file or alpn:
        _check_tls(broker)
    return broker


def _login(credentials: Path | None) -> tuple[str | None, str | None]:
    if not credentials:
        return os.environ.get("ZETANET_USERNAME") or None, os.environ.get("ZETANET_PASSWORD")
    try:
        username, password = Path(credentials).read_text("utf-8-sig").strip("\r\n").split(":", 1)
    except OSError as error:
        raise InputError(f"{credentials}: {error.strerror}. Check --credentials.") from None
    except ValueError:
        raise InputError(f"{credentials} must hold one line of UTF-8: USERNAME:PASSWORD.") from None
    return username, password


def tls_context(broker: Broker) -> "ssl.SSLContext":
    """Whom to trust, and how to prove who we are."""
    import ssl

    context = ssl.create_default_context(cafile=broker.ca_file)
    if broker.ca_file:
        # Python 3.13 wants a key usage in an authority, which Mosquitto's own recipe leaves out.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if broker.cert_file:
        # Without a password of our own, an encrypted key would wait for one at the terminal.
        context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    if broker.alpn:
        context.set_alpn_protocols([broker.alpn])
    return context


def _check_tls(broker: Broker) -> None:
    if not broker.tls:
        raise InputError(
            "Certificates and --alpn are for TLS. Write mqtts:// or wss:// in --broker."
        )
    if broker.key_file and not broker.cert_file:
        raise InputError("--key-file belongs to a certificate. Add --cert-file.")
    for trial, complaint in (
        (
            replace(broker, cert_file=None, alpn=None),
            f"{broker.ca_file} is no PEM certificate (%s). Check --ca-file.",
        ),
        (
            replace(broker, alpn=None),
            f"{broker.cert_file} and its key are no PEM pair without a password (%s). "
            "Check --cert-file and --key-file.",
        ),
        (broker, "That is no name of a protocol (%s). Check --alpn."),
    ):
        try:
            tls_context(trial)
        except (OSError, ValueError) as error:
            raise InputError(
                complaint.replace("(%s)", f"({getattr(error, 'strerror', None) or error})")
            ) from None
