"""Masses whose damping differs from node to node, so that no two neighbourhoods are alike."""

from pathlib import Path
from typing import Any

import numpy as np

from zetanet.scenarios.generators import Shape, as_yaml, masses


def varied(shape: Shape, count: int) -> dict[str, Any]:
    data, rng = masses(shape, count), np.random.default_rng(0)
    for node in data["nodes"]:
        node["A"][1][1] = round(rng.uniform(0.94, 0.99), 4)
    return data


def written(folder: str, data: dict[str, Any]) -> Path:
    path = Path(folder, f"{data['name']}.yaml")
    path.write_text(as_yaml(data))
    return path
