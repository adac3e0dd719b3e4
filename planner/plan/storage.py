"""Saved plans: a folder with one file for the plant and one for each agent.

Each file is a NumPy archive of plain arrays with a JSON header, and stands alone.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..support.errors import InputError, suggest
from ..support.ownership import Changes, changing
from ..support.progress import tracked
from ..support.records import format_of, from_plain, to_plain
from .records import NodePlan, Plan, PlantPlan

PLAN_FORMAT = 4
PLANT_FILE = "plant.npz"
# An archive is slow with many members, so past this many the arrays of each type go end to end.
MOST_MEMBERS = 200

Part = TypeVar("Part", NodePlan, PlantPlan)


def node_file(index: int) -> str:
    return f"node-{index}.npz"


def _header(path: Path) -> dict[str, Any]:
    with np.load(path, allow_pickle=False) as arrays:
        return json.loads(arrays["header"].tobytes())


def is_part(path: Path) -> bool:
    header = _header(path)
    return header["kind"] in ("NodePlan", "PlantPlan") and "plan_id" in header["part"]


def write_plan(changes: Changes, plan: Plan, folder: Path) -> None:
    """In place of any earlier plan, which may have had more agents."""
    write_part(changes, plan.plant, folder / PLANT_FILE)
    for node in tracked("saving the plan", plan.nodes):
        write_part(changes, node, folder / node_file(node.index))
    for path in _node_files(folder):
        changes.delete_if_ours(path, is_part)


def save_plan(plan: Plan, folder: Path) -> None:
    with changing() as changes:
        write_plan(changes, plan, folder)


def _node_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("node-*.npz") if path.stem[5:].isdecimal())


def write_part(changes: Changes, part: NodePlan | PlantPlan, path: Path) -> None:
    arrays: dict[str, np.ndarray] = {}
    header = {
        "format": format_of(part),
        "kind": type(part).__name__,
        "part": to_plain(part, arrays),
    }
    if header["format"] > 1 and len(arrays) > MOST_MEMBERS:
        header["packed"], arrays = _packed(arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with changes.open(path, is_part) as file:
        np.savez(file, **arrays)  # pyright: ignore[reportArgumentType]


def _packed(arrays: dict[str, np.ndarray]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    places = {key: (array.dtype.name, array.shape) for key, array in arrays.items()}
    return places, {
        kind: np.concatenate([arrays[key].ravel() for key in arrays if places[key][0] == kind])
        for kind in {kind for kind, _ in places.values()}
    }


def _unpacked(
    places: dict[str, Any] | None, members: Mapping[str, np.ndarray]
) -> Mapping[str, np.ndarray]:
    if places is None:
        return members
    arrays = {}
    rest = dict(members)
    for key, (kind, shape) in places.items():
        size = math.prod(shape)
        arrays[key] = rest[kind][:size].reshape(shape)
        rest[kind] = rest[kind][size:]
    return arrays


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
            return from_plain(kind, header["part"], _unpacked(header.get("packed"), arrays))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {again}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or not part of a plan ({error}). {again}") from None


def load_plan(folder: Path) -> Plan:
    plant = load_part(PlantPlan, folder / PLANT_FILE)
    agents = tracked("opening the plan", range(len(plant.agents)))
    nodes = tuple(load_part(NodePlan, folder / node_file(i)) for i in agents)
    for node in nodes:
        if node.plan_id != plant.plan_id:
            raise InputError(
                f"{folder / node_file(node.index)} belongs to another plan than "
                f"{folder / PLANT_FILE}. Copy all parts from one `zetanet plan --out`."
            )
    return Plan(plant, nodes)


def find_node_files(path: Path, names: Sequence[str]) -> list[Path]:
    """The parts of the named agents in a plan's folder, or `path` itself if it is one part."""
    if not path.is_dir():
        return [path]
    files: dict[str, Path] = {}
    for file in _node_files(path):
        # Only the header is read: an agent never loads another's gains.
        try:
            files[_header(file)["part"]["name"]] = file
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            load_part(NodePlan, file)
    if not files:
        raise InputError(f"{path} holds no agent's part. Write one with `zetanet plan --out`.")
    if not names and len(files) == 1:
        return list(files.values())
    for name in names or [""]:
        if name not in files:
            cause = f"has no agent {name!r}" if name else "holds several agents: add --node NAME"
            raise InputError(f"{path} {cause}. {suggest(name, files)}")
    return [files[name] for name in dict.fromkeys(names)]
