"""Where a broker is and how to log in. A password is never part of any text shown or saved."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from ...planner.errors import InputError

PORTS = {"mqtt": 1883, "mqtts": 8883}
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

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str, credentials: Path | None = None, ca_file: Path | None = None) -> Broker:
    if "@" in url:
        raise InputError(
            f"A login in --broker would show in the process list. Use {HOW_TO_LOG_IN}."
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname or "", parts.port or PORTS[parts.scheme]
        if parts.scheme not in PORTS or not host.encode("idna") or parts.path.strip("/"):
            raise ValueError
    except (ValueError, KeyError):
        raise InputError(
            f"{url!r} is no broker's address. Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS."
        ) from None
    tls = parts.scheme == "mqtts"
    if ca_file:
        _check_ca_file(ca_file, tls)
    return Broker(
        host, port, *_login(credentials), tls, str(ca_file.resolve()) if ca_file else None
    )


def optional_broker(
    url: str | None, credentials: Path | None, ca_file: Path | None
) -> Broker | None:
    """None stands for the embedded broker."""
    if url is None and (credentials or ca_file):
        raise InputError("--credentials and --ca-file belong to a broker. Name it with --broker.")
    return None if url is None else parse_broker(url, credentials, ca_file)


def _login(credentials: Path | None) -> tuple[str | None, str | None]:
    if credentials is None:
        return os.environ.get("ZETANET_USERNAME") or None, os.environ.get("ZETANET_PASSWORD")
    try:
        username, password = credentials.read_text("utf-8-sig").strip("\r\n").split(":", 1)
    except OSError as error:
        raise InputError(f"{credentials}: {error.strerror}. Check --credentials.") from None
    except ValueError:
        raise InputError(f"{credentials} must hold one line of UTF-8: USERNAME:PASSWORD.") from None
    return username, password


def _check_ca_file(path: Path, tls: bool) -> None:
    import ssl

    if not tls:
        raise InputError("--ca-file is for TLS. Write mqtts:// in --broker, or leave it out.")
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        raise InputError(
            f"{path} is no PEM certificate ({error.strerror}). Check --ca-file."
        ) from None
