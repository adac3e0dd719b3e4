"""`zetanet plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..planner.support.listing import some_of
from ..planner.support.plain import Plain
from . import options as opt
from .output import notify, print_json, print_table
from .plan_options import ScenarioOptions
from .progress import showing_progress

if TYPE_CHECKING:
    from ..experiments.plan_on_network import PlanOnNetwork


def plan(
    scenario: ScenarioOptions,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the plan, one file for each part.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Compute the gains, and each node's messages and memory."""
    planned = scenario.plan()
    with showing_progress():
        if out:
            planned.save(out)
        data = planned.schedule()
    notify(*data["notices"])
    if as_json:
        return print_json(data)
    _print_plan(data, planned._on_network)
    if data["tuned_gains"]:
        from ..planner.plan.tuned_gains import as_yaml

        print(f"\nTuned gains\n{as_yaml(data['tuned_gains'])}")
    if out:
        print(f"\nSaved in {out}")


def _print_plan(data: Plain, on_network: "PlanOnNetwork") -> None:
    plant = on_network.plan.plant
    kind = (
        "a given controller"
        if plant.problem.controller
        else f"realization {plant.stated_realization}"
    )
    print_table(
        f"{data['name']}: {len(data['agents'])} agents, {kind}",
        [],
        [
            *on_network.fields(10),
            ("floats sent", f"{data['floats_per_step']:,} per step"),
        ],
    )
    if on_network.dead_links:
        print_table("The cost if a link dies", *on_network.dead_link_table())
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


def _some(labels: list[str]) -> str:
    return some_of(labels, 12, " ") or "none"
