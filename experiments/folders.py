"""What a folder holds, told from its content: a plan, a run or a sweep."""

import json
from pathlib import Path
from typing import Literal, TypeVar

from ..planner.plan.storage import PLANT_FILE, is_part
from ..planner.support.errors import InputError
from ..planner.support.ownership import is_ours, json_with
from ..planner.support.plain import Plain
from ..planner.support.records import from_plain

RUN_FILE, SWEEP_FILE, NETWORK_FILE = "run.json", "sweep.json", "network.json"
SWEEP_FORMAT = 4
T = TypeVar("T")

is_run_record = json_with("transport", "settings", "summary")
is_sweep_record = json_with("plan_id", "vary", "first_seed")
is_network_record = json_with("period", "on_late", "links")


def kind_of(folder: Path) -> Literal["plan", "run", "sweep"] | None:
    if is_ours(folder / RUN_FILE, is_run_record):
        return "run"
    if is_ours(folder / SWEEP_FILE, is_sweep_record):
        return "sweep"
    return "plan" if is_ours(folder / PLANT_FILE, is_part) else None


def read_record(path: Path, kind: str, newest_format: int) -> Plain:
    """A JSON file of ours, checked for its format version."""
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        is_newer = data["format"] > newest_format
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from None
    if is_newer:
        raise InputError(
            f"{path} has {kind} format {data['format']}, and this zetanet reads up to "
            f"{newest_format}. Upgrade zetanet."
        )
    return data


def load_record(record: type[T], path: Path, kind: str, newest_format: int, cure: str) -> T:
    """`read_record` into a dataclass. The `cure` is for a file that does not fit it."""
    data = read_record(path, kind, newest_format)
    try:
        return from_plain(record, data)
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). {cure}") from None
