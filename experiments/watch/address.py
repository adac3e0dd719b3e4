"""Where the live page is served."""

import ipaddress
import re
from dataclasses import dataclass

from ...planner.support.errors import InputError

LOOPBACK = "127.0.0.1"
COMPOSE_PORT = 8750
_HOST_AND_PORT = re.compile(r"(?:(?P<host>[\w.-]{1,253}|\[[\da-f:.]+\]):)?(?P<port>\d{1,5})", re.A)


@dataclass(frozen=True)
class Address:
    """Port 0 is any free one. An IPv6 host has its brackets."""

    host: str = LOOPBACK
    port: int = 0

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_address(watch: bool | int | str | None) -> Address | None:
    if watch is None or isinstance(watch, bool):
        return Address() if watch else None
    found = _HOST_AND_PORT.fullmatch(str(watch).lower())
    if not found or int(found["port"]) > 65535:
        raise InputError(
            f"The live page cannot be served at {watch!r}. Give a port up to 65535, such as 8750, "
            "or a host and a port, such as 0.0.0.0:8750."
        )
    return Address(found["host"] or LOOPBACK, int(found["port"]))


def published(address: Address) -> Address:
    """Where Docker is to publish the page on the host. It takes no names."""
    host = LOOPBACK if address.host == "localhost" else address.host
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        raise InputError(
            f"Compose cannot publish the live page at the name {host}. Give --watch-at one of "
            "the host's IP addresses, or only a port."
        ) from None
    return Address(host, address.port or COMPOSE_PORT)
