"""A deployment on a broker of the user's, which devices share, in place of its own."""

from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from ..broker.mqtt.address import parse_broker


@dataclass(frozen=True)
class OutsideBroker:
    """`login` has the values of the options of a login, such as `ca_file`. All parts share them."""

    url: str
    run: str
    login: dict[str, Any]

    @property
    def files(self) -> dict[str, Path]:
        given = self.login.items()
        return {name.replace("_", "-"): path for name, path in given if isinstance(path, Path)}

    @property
    def is_on_this_host(self) -> bool:
        host = parse_broker(self.url).host
        with suppress(ValueError):
            return ip_address(host).is_loopback
        return host == "localhost"

    @property
    def options(self) -> list[str]:
        options = [f"--broker={self.url}", f"--run={self.run}"]
        options += [f"--{name}=/login/{name}" for name in self.files]
        if alpn := self.login["alpn"]:
            options.append(f"--alpn={alpn}")
        return [_literal(option) for option in options]

    def take_over(self, document: dict[str, Any]) -> None:
        """Its files are mounted and its variables passed on, so the deployment holds no secret."""
        services = document["services"]
        del services["broker"]
        document["networks"]["default"] = {}
        for name, service in services.items():
            if name == "setup":
                continue
            for option, path in self.files.items():
                ends = {"source": _literal(str(path.resolve())), "target": f"/login/{option}"}
                service["volumes"].append({"type": "bind", **ends, "read_only": True})
            if "credentials" not in self.files:
                service["environment"] = ["ZETANET_USERNAME", "ZETANET_PASSWORD"]
            if self.is_on_this_host:  # a container's own loopback has no broker
                service["network_mode"] = "host"


def _literal(text: str) -> str:
    return text.replace("$", "$$")
