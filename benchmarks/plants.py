"""Plants that differ from node to node, so that no two neighbourhoods are alike."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from zetanet.scenarios.generators import Shape, masses, rooms


def varied(shape: Shape, count: int) -> dict[str, Any]:
    data, rng = masses(shape, count), np.random.default_rng(0)
    for node in data["nodes"]:
        node["A"][1][1] = round(rng.uniform(0.94, 0.99), 4)
    return data


def varied_rooms(count: int) -> dict[str, Any]:
    """Each has its own insulation, heater and set point, at which its wall can rest."""
    data, rng = rooms(count), np.random.default_rng(0)
    for node in data["nodes"]:
        from_air, air = node["A"][1][0], round(rng.uniform(9, 11), 1)
        node["A"][1][1] = kept = round(rng.uniform(0.77, 0.83), 4)
        node["B"][0][0] = round(rng.uniform(0.4, 0.6), 4)
        node["setpoint"] = [air, from_air * air / (1 - kept)]
    return data


def written(folder: str, data: dict[str, Any]) -> Path:
    """As `zetanet new` writes it. These plants' names need no quotes, so JSON does that sooner."""
    lines = []
    for key, value in data.items():
        if isinstance(value, list):
            lines += [f"{key}:", *(f"- {json.dumps(entry)}" for entry in value)]
        else:
            lines.append(f"{key}: {json.dumps(value)}")
    path = Path(folder, f"{data['name']}.yaml")
    path.write_text("\n".join(lines).replace('"', "") + "\n")
    return path
