"""A tuned user's controller in the scenario's own keys, with every digit."""

import json
from typing import Any

from ..numerics.sparse import is_sparse
from .records import PlantPlan


def tuned_gains(plant: PlantPlan) -> dict[str, Any] | None:
    """`controller` is the scenario's key, and `nodes` has that key of each node with a system."""
    controller = plant.problem.controller
    # That of a large plant stays as it was given.
    if controller is None or plant.tuning is None or is_sparse(plant.problem.A):
        return None
    gains = {"K": controller.K, "Ki": controller.Ki}
    whole = {key: gain.tolist() for key, gain in gains.items() if gain is not None}
    nodes = {
        plant.problem.nodes[system.node].name: {
            key: getattr(system, key).tolist() for key in ("ABCD" if len(system.A) else "D")
        }
        for system in controller.systems
    }
    return {"controller": whole or None, "nodes": nodes}


def as_yaml(gains: dict[str, Any]) -> str:
    lines = []
    if gains["controller"]:
        lines.append("# In place of the scenario's `controller`, and of any node's own K and Ki:")
        lines += _section(gains["controller"], "")
    for name, system in gains["nodes"].items():
        lines += [f"# In the node {json.dumps(name)}:", *_section(system, "  ")]
    return "\n".join(lines)


def _section(matrices: dict[str, list[list[float]]], indent: str) -> list[str]:
    lines = ["controller:"]
    for key, rows in matrices.items():
        lines += [f"  {key}:", *(f"  - {json.dumps(row)}" for row in rows)]
    return [indent + line for line in lines]
