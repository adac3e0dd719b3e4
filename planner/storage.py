"""Saved plans: a folder with one file for the plant and one for each agent.

Each file is a NumPy archive of plain arrays with a JSON header, and stands alone.
"""

import json
import zipfile
import zlib
from pathlib import Path
from typing import TypeVar

import numpy as np

from .errors import InputError, suggest
from .plan import NodePlan, Plan, PlantPlan
from .records import from_plain, to_plain

PLAN_FORMAT = 1
PLANT_FILE = "plant.npz"

Part = TypeVar("Part", NodePlan, PlantPlan)


def node_file(index: int) -> str:
    return f"node-{index}.npz"


def is_plan(folder: Path) -> bool:
    return (folder / PLANT_FILE).is_file()


def save_plan(plan: Plan, folder: Path) -> None:
    """Write the plan into a new or empty folder, or over an earlier plan."""
    if folder.exists() and not is_plan(folder) and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not a plan. Choose a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for stale in folder.glob("node-*.npz"):
        stale.unlink()
    save_part(plan.plant, folder / PLANT_FILE)
    for node in plan.nodes:
        save_part(node, folder / node_file(node.index))


def save_part(part: NodePlan | PlantPlan, path: Path) -> None:
    arrays: dict[str, np.ndarray] = {}
    header = {"format": PLAN_FORMAT, "kind": type(part).__name__, "part": to_plain(part, arrays)}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path, allow_pickle=False, **arrays)


def load_part(kind: type[Part], path: Path) -> Part:
    again = "Write it again with `zetanet plan SCENARIO --out FOLDER`."
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] > PLAN_FORMAT:
                raise InputError(
                    f"{path} has plan format {header['format']}, and this zetanet reads up to "
                    f"{PLAN_FORMAT}. Upgrade zetanet."
                )
            if header["kind"] != kind.__name__:
                wanted = "an agent's" if kind is NodePlan else "the plant's"
                raise InputError(f"{path} is not {wanted} part of a plan. Choose another file.")
            return from_plain(kind, header["part"], arrays)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {again}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or not part of a plan ({error}). {again}") from None


def load_plan(folder: Path) -> Plan:
    plant = load_part(PlantPlan, folder / PLANT_FILE)
    nodes = tuple(load_part(NodePlan, folder / node_file(i)) for i in range(len(plant.agents)))
    for node in nodes:
        if node.plan_id != plant.plan_id:
            raise InputError(
                f"{folder / node_file(node.index)} belongs to another plan than "
                f"{folder / PLANT_FILE}. Copy all parts from one `zetanet plan --out`."
            )
    return Plan(plant, nodes)


def find_node_file(path: Path, name: str | None) -> Path:
    """The part of the named agent in a plan's folder, or `path` itself if it is one part."""
    if not path.is_dir():
        return path
    files: dict[str, Path] = {}
    for file in sorted(path.glob("node-*.npz")):
        # Only the header is read: an agent never loads another's gains.
        try:
            with np.load(file, allow_pickle=False) as arrays:
                files[json.loads(arrays["header"].tobytes())["part"]["name"]] = file
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            load_part(NodePlan, file)
    if not files:
        raise InputError(f"{path} holds no agent's part. Write one with `zetanet plan --out`.")
    if name is None and len(files) == 1:
        return files.popitem()[1]
    if name not in files:
        cause = f"has no agent {name!r}" if name else "holds several agents: add --node NAME"
        raise InputError(f"{path} {cause}. {suggest(name or '', files)}")
    return files[name]
