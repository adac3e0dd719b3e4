"""The information constraint as access control: Mosquitto's files for one plan."""

import base64
import hashlib
import secrets
from pathlib import Path

from ...planner.network.devices import Devices
from ...planner.plan.records import PLANT, PlantPlan
from ...planner.support.ownership import Changes, never_ours
from ..wire import MAX_PACKET
from .topics import topic

# What Mosquitto's own tool uses. The passwords are random, so more would add nothing.
HASH_ITERATIONS = 101
DEVICES = PLANT - 1
"""In place of a part, for the one login that the devices share."""


def part_name(part: int) -> str:
    return {PLANT: "plant", DEVICES: "devices"}.get(part, f"node-{part}")


def username(run: str, part: int) -> str:
    return f"{run}-{part_name(part)}"


def access_rules(plan: PlantPlan, run: str, devices: Devices | None = None) -> str:
    """Each part may read the links into it and write the links out of it, and nothing else.

    The plant may also hear the sensors and command the actuators. The devices may do the reverse.
    """
    lines = []
    for part in (PLANT, *range(len(plan.agents))):
        lines.append(f"user {username(run, part)}")
        for link in plan.links:
            if part in (link.source, link.target):
                right = "read" if link.target == part else "write"
                lines.append(f"topic {right} {topic(run, link.source, link.target)}")
        if devices and part == PLANT:
            lines += _device_rules(devices, "read", "write")
        lines.append("")
    if devices:
        lines += [f"user {username(run, DEVICES)}", *_device_rules(devices, "write", "read"), ""]
    return "\n".join(lines)


def _device_rules(devices: Devices, on_readings: str, on_commands: str) -> list[str]:
    return [
        *(f"topic {on_readings} {name}" for name in devices.read_topics),
        *(f"topic {on_commands} {name}" for name in devices.command_topics),
    ]


def grant_access(
    changes: Changes, plan: PlantPlan, run: str, folder: Path, devices: Devices | None = None
) -> dict[int, str]:
    """Write the broker's `acl` and `passwords`, and return each part's new USERNAME:PASSWORD."""
    parts = PLANT, *range(len(plan.agents)), *([DEVICES] if devices else [])
    passwords = {part: secrets.token_urlsafe(24) for part in parts}
    hashed = (
        f"{username(run, part)}:{hash_password(password)}\n" for part, password in passwords.items()
    )
    write_private(changes, folder / "passwords", "".join(hashed))
    write_private(changes, folder / "acl", access_rules(plan, run, devices))
    return {part: f"{username(run, part)}:{password}" for part, password in passwords.items()}


def configuration(folder: Path) -> str:
    """For a broker of its own, with the files of `grant_access` in `folder`."""
    return f"""\
listener 1883
allow_anonymous false
password_file {folder / "passwords"}
acl_file {folder / "acl"}
set_tcp_nodelay true
max_packet_size {MAX_PACKET}
persistence false
log_type error
log_type warning
"""


def write_private(changes: Changes, path: Path, text: str) -> None:
    """A new file that only its owner can read."""
    changes.write(path, never_ours, text.encode(), mode=0o600)


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, HASH_ITERATIONS)
    encoded = (base64.b64encode(part).decode() for part in (salt, digest))
    return f"$7${HASH_ITERATIONS}$" + "$".join(encoded)
