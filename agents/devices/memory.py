"""What a bridge keeps across a restart, in one small JSON file."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...planner.support.errors import InputError
from ...planner.support.ownership import changing, json_with, require_ours
from .payloads import LARGEST

# Format 2 has manual values, or set points that a schedule ends.
FORMAT = 2
_is_memory = json_with("plan_id", "process", "elapsed", "setpoints")


@dataclass
class Memory:
    """The `process` has run for `elapsed` steps under that plan. Set points outlast a plan."""

    plan_id: str = ""
    process: str = ""
    elapsed: int = 0
    setpoints: dict[str, float] = field(default_factory=dict)
    steering: Any = None
    manual: dict[str, float] = field(default_factory=dict)
    since: dict[str, float] = field(default_factory=dict)
    """Under `repeat`, when each set point came, as from `local_seconds`."""


def load_memory(path: Path) -> Memory:
    if not os.path.lexists(path):
        return Memory()
    require_ours(path, _is_memory)
    data = json.loads(path.read_bytes())
    if data["format"] > FORMAT:
        raise InputError(f"{path} was written by a newer zetanet. Upgrade, or delete the file.")
    try:
        setpoints, manual, since = (
            {name: float(value) for name, value in data.get(key, {}).items()}
            for key in ("setpoints", "manual", "since")
        )
        numbers = *setpoints.values(), *manual.values(), *since.values()
        if not all(abs(number) <= LARGEST for number in numbers) or int(data["elapsed"]) < 0:
            raise ValueError("a number is out of bounds")
        process = str(data["plan_id"]), str(data["process"]), int(data["elapsed"])
        return Memory(*process, setpoints, data.get("steering"), manual, since)
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it, and send the set points again."
        ) from None


def save_memory(path: Path, memory: Memory) -> None:
    """On the disk before it replaces the last, so that a power cut leaves one of them whole."""
    with changing() as changes, changes.open(path, _is_memory) as file:
        file.write(
            json.dumps(
                {"format": FORMAT if memory.manual or memory.since else 1, **asdict(memory)},
                indent=1,
            ).encode()
        )
        file.flush()
        os.fsync(file.fileno())
