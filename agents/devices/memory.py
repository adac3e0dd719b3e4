"""What a bridge keeps across a restart, in one small JSON file."""

import json
import math
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...planner.support.errors import InputError
from ...planner.support.ownership import changing, json_with, require_ours

FORMAT = 1
_is_memory = json_with("plan_id", "process", "elapsed", "setpoints")


@dataclass
class Memory:
    """The `process` has run for `elapsed` steps under that plan. Set points outlast a plan."""

    plan_id: str = ""
    process: str = ""
    elapsed: int = 0
    setpoints: dict[str, float] = field(default_factory=dict)
    steering: Any = None


def load_memory(path: Path) -> Memory:
    if not os.path.lexists(path):
        return Memory()
    require_ours(path, _is_memory)
    data = json.loads(path.read_bytes())
    if data["format"] > FORMAT:
        raise InputError(f"{path} was written by a newer zetanet. Upgrade, or delete the file.")
    try:
        setpoints = {name: float(value) for name, value in data["setpoints"].items()}
        if not all(map(math.isfinite, setpoints.values())) or int(data["elapsed"]) < 0:
            raise ValueError("a number is out of bounds")
        process = str(data["plan_id"]), str(data["process"]), int(data["elapsed"])
        return Memory(*process, setpoints, data.get("steering"))
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it, and send the set points again."
        ) from None


def save_memory(path: Path, memory: Memory) -> None:
    """On the disk before it replaces the last, so that a power cut leaves one of them whole."""
    with changing() as changes, changes.open(path, _is_memory) as file:
        file.write(json.dumps({"format": FORMAT, **asdict(memory)}, indent=1).encode())
        file.flush()
        os.fsync(file.fileno())
