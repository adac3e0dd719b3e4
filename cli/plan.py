"""`zetanet plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as opt
from .groups import with_groups
from .output import notify, print_fields, print_json, print_table
from .progress import showing_progress

if TYPE_CHECKING:
    from ..planner.plan import PlantPlan


@with_groups
def plan(
    source: opt.Source,
    *,
    planning: opt.Planning,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the plan, one file for each part.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Compute the gains, and each node's messages and memory."""
    from ..api import plans as api

    with showing_progress():
        planned = api.plan(source, **vars(planning))
    if out:
        planned.save(out)
    data = planned.schedule()
    notify(*data["notices"])
    if as_json:
        return print_json(data)
    _print_plan(data, planned._plant)
    if out:
        print(f"\nSaved in {out}")
    return None


def _print_plan(data: dict[str, Any], plant: "PlantPlan") -> None:
    from ..planner.overview import cost_fields

    print_fields(
        f"{data['name']}: {len(data['agents'])} agents, realization {data['realization']}",
        [
            *cost_fields(plant, 10),
            ("floats sent", f"{data['floats_per_step']:,} per step"),
        ],
    )
    number = {node.name: str(k) for k, node in enumerate(plant.problem.nodes, start=1)}
    print_table(
        "Agents (labels count the nodes from 1)",
        ["number", "agent", "floats sent", "floats kept", "coefficients"],
        [
            [
                ",".join(number[node] for node in agent["nodes"]),
                agent["name"],
                *(f"{agent[key]:,}" for key in ("floats_sent", "memory", "coefficients")),
            ]
            for agent in data["agents"]
        ],
    )
    print_table(
        "Messages",
        ["from", "to", "delay", "carries"],
        [[m["from"], m["to"], m["delay"], _some(m["labels"])] for m in data["messages"]],
    )
    if "information_graph" not in data:
        return
    print_table(
        "Information graph",
        ["noise of", "set", "next"],
        [
            [
                s["noise"] or "",
                s["label"],
                s["next_label"] if s["next_label"] != s["label"] else "itself",
            ]
            for s in data["information_graph"]
        ],
    )
    print_table(
        "Memory",
        ["agent", "sets"],
        [[name, _some(labels)] for name, labels in data["memory_labels"].items()],
    )


def _some(labels: list[str], most: int = 12) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return " ".join(labels[:most]) + more or "none"
