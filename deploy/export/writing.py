"""`zetanet export`: from a plan to a folder of C files."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...planner.network.network import Network, Policy
from ...planner.plan.records import Plan
from ...planner.support.ownership import changing, is_ours, is_sealed, sealed
from ...planner.support.progress import tracked
from .header import Headers
from .precision import DOUBLE, FLOAT
from .rounding import measure_rounding
from .source import write_source
from .tables import make_tables

# Each template goes on inside this comment.
_OPENING = "/* Written by `zetanet export`.\n"
_is_exported = partial(is_sealed, _OPENING)


@dataclass(frozen=True)
class Export:
    """What `Plan.export` wrote. Its fields are the keys of ``zetanet export --json``.

    Attributes
    ----------
    name : str
        The scenario's name.
    folder : Path
        Where the files are.
    plan_id : str
        Nodes with the same one run together.
    precision : {"double", "float"}
        The C type of the numbers.
    on_late : str
        The rule for a missed packet.
    nodes : list of dict
        Each agent's "index", "name", "state_bytes", "stack_bytes", "constant_bytes",
        "multiplications", "most_multiplications" and "feedforward_steps".
    float_error, float_steps : float, int or None
        In single precision, the error as a share of the largest input, and the length of the run
        that measured it.
    notices : sequence of str
        Warnings and remarks.
    """

    name: str
    folder: Path
    plan_id: str
    precision: str
    on_late: Policy
    nodes: list[dict[str, Any]]
    float_error: float | None
    float_steps: int | None
    notices: list[str]


def export_plan(
    plan: Plan, network: Network, folder: Path, is_single: bool, steps: int | None, seed: int
) -> Export:
    """`steps` and `seed` are those of the run that measures the error of single precision."""
    plant = plan.plant
    notices = _cautions(plan, network)
    float_error = float_steps = None
    tables = [make_tables(node, network.on_late, DOUBLE) for node in plan.nodes]
    if is_single:
        singles = [make_tables(node, network.on_late, FLOAT) for node in plan.nodes]
        float_error, float_steps, warnings = measure_rounding(plant, singles, tables, steps, seed)
        notices += warnings
        tables = singles
    headers = Headers(plant, plant.problem.sampling_period or network.period)
    nodes = []
    written = set[Path]()
    with changing() as changes:
        for one in tracked("writing C", tables):
            index = one.node.index
            source, needs = write_source(one, headers.title(index))
            for suffix, text in ((".c", source), (".h", headers.write(one))):
                path = folder / f"node{index}{suffix}"
                changes.write(path, _is_exported, sealed(_OPENING, text).encode("ascii"))
                written.add(path)
            nodes.append({"index": index, "name": one.node.name, **needs})
        for path in sorted(set(folder.iterdir()) - written):
            if not re.fullmatch(r"node[0-9]+\.[ch]", path.name):
                continue
            changes.delete_if_ours(path, _is_exported)
            if path.is_symlink() or not is_ours(path, _is_exported):
                notices.append(f"{path} is no part of this export, and was left as it is.")
    return Export(
        plant.problem.name,
        folder,
        plant.plan_id,
        tables[0].precision.name,
        network.on_late,
        nodes,
        float_error,
        float_steps,
        notices=notices,
    )


def _cautions(plan: Plan, network: Network) -> list[str]:
    notices = []
    if not plan.plant.is_stable:
        notices.append("The exported controller makes the loop UNSTABLE.")
    changing_set_points = {
        "The changes in `plant.setpoint` and `plant.output_setpoint`": plan.plant.problem.surprises,
        "The devices' `setpoint` topics": plan.plant.problem.live,
    }
    notices += [
        f"{what} are not exported. The C follows only the planned set points."
        for what, given in changing_set_points.items()
        if given is not None
    ]
    if network.devices:
        notices.append(
            "`devices` is not exported. The C works in the model's units, so `offset`, `scale`, "
            "`range` and `safe` are up to your own code."
        )
    if network.on_late == "wait":
        notices.append(
            "Under on_late: wait, your code must wait for each packet. What is missed anyway "
            "is read as zero. --on-late chooses another rule."
        )
    return notices
