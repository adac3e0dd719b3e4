"""Scenarios made by rule, as the plain data of a scenario file."""

import json
import math
import re
from collections import Counter
from typing import Any, Literal

import numpy as np

from ..planner.model.size_limits import check_sparse_dimensions
from .files.document import Keys

Shape = Literal["chain", "ring", "star", "grid", "random"]
_WORD = re.compile(r"(?!(true|false|null)$)[a-z][a-z0-9-]*")


def masses(shape: Shape, count: int, seed: int = 0) -> Keys:
    """Unit masses sampled every 0.2 s. Each spring is also an edge of delay 1, both ways.

    A mass with fewer than two springs has the rest to a wall, as at the ends of a chain.
    """
    pairs, degree = _neighbours("n", shape, count, seed)
    return {
        "name": f"{shape}-{count}",
        "horizon": "infinite",
        "Q": 1,
        "R": 1,
        "nodes": [
            {
                "name": f"n{k + 1}",
                "states": 2,
                "inputs": 1,
                "A": [[1, 0.2], [-max(degree[k], 2) / 5, 0.98]],
                "B": [0, 0.2],
            }
            for k in range(count)
        ],
        "couplings": [pair | {"A": [[0, 0], [0.2, 0]]} for pair in pairs],
        "edges": [pair | {"delay": 1} for pair in pairs],
    }


def rooms(count: int) -> Keys:
    """A row of rooms, in degrees above the outside. Each has its air and its outer wall.

    A heater warms the air, a noisy thermometer reads it, and neighbours exchange heat and messages.
    """
    pairs, degree = _neighbours("r", "chain", count, 0)
    return {
        "name": f"rooms-{count}",
        "horizon": "infinite",
        "radius": 2,
        "R": 1,
        "W": 0.01,
        "V": 0.01,
        "Qi": 0.05,
        "u_min": 0,
        "u_max": 8,
        "input_setpoint": "steady",
        "nodes": [
            {
                "name": f"r{k + 1}",
                "states": 2,
                "inputs": 1,
                "outputs": 1,
                "A": [[(16 - degree[k]) / 20, 0.15], [0.1, 0.8]],
                "B": [[0.5], [0]],
                "C": [[1, 0]],
                "Q": [[1, 0], [0, 0]],
                "setpoint": [10, 5],
            }
            for k in range(count)
        ],
        "couplings": [pair | {"A": [[0.05, 0], [0, 0]]} for pair in pairs],
        "edges": [pair | {"delay": 1} for pair in pairs],
    }


def _neighbours(
    letter: str, shape: Shape, count: int, seed: int
) -> tuple[list[Keys], Counter[int]]:
    """The pairs of nodes that are joined, and the degree of each node."""
    check_sparse_dimensions(count, 2 * count, count, 2)
    springs = _springs(shape, count, seed)
    pairs = [
        {"from": f"{letter}{j + 1}", "to": f"{letter}{i + 1}", "both_ways": True}
        for j, i in springs
    ]
    return pairs, Counter(node for spring in springs for node in spring)


def _springs(shape: Shape, count: int, seed: int) -> list[tuple[int, int]]:
    later = range(1, count)
    if shape == "star":
        return [(0, k) for k in later]
    if shape == "grid":
        width = math.ceil(math.sqrt(count))
        across = [(k - 1, k) for k in later if k % width]
        return sorted(across + [(k - width, k) for k in range(width, count)])
    if shape == "random":
        # A random tree keeps it connected, and half as many springs again close cycles.
        rng = np.random.default_rng(seed)
        ends = [*later, *(rng.choice(later, count // 2).tolist() if later else ())]
        return sorted({(int(rng.integers(k)), k) for k in ends})
    closing = [(count - 1, 0)] if shape == "ring" and count > 2 else []
    return [(k - 1, k) for k in later] + closing


def as_yaml(scenario: Keys) -> str:
    """With one line for each node, coupling and edge. ruamel.yaml would take minutes for many."""
    lines = []
    for key, value in scenario.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{key}:", *(f"- {_on_one_line(entry)}" for entry in value)]
        else:
            lines.append(f"{key}: {_on_one_line(value)}")
    return "\n".join([*lines, ""])


def _on_one_line(value: Any) -> str:
    """JSON, without the quotes that YAML does not need."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_on_one_line(item)}' for key, item in value.items())}}}"
    is_word = isinstance(value, str) and _WORD.fullmatch(value)
    return value if is_word else json.dumps(value, allow_nan=False)
