"""Where a broker is and how to log in. A password is never part of any text shown or saved."""

import os
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from ..planner.errors import InputError


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port}"


def parse_broker(url: str) -> Broker:
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.scheme != "mqtt" or not parts.hostname or parts.path.strip("/"):
            raise ValueError
        login = os.environ.get("ZETANET_USERNAME"), os.environ.get("ZETANET_PASSWORD")
        return Broker(parts.hostname, parts.port or 1883, *login)
    except ValueError:
        raise InputError(f"{url!r} is no broker's address. Write mqtt://HOST:PORT.") from None
