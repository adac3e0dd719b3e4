"""`zetanet plan`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..experiments.results import Table
from ..planner.support.listing import some_of
from ..planner.support.plain import Plain
from . import options as opt
from .output import notify, print_json, print_tables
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
    """Design the controller, and show its cost and what each node sends and keeps."""
    planned = scenario.plan()
    with showing_progress():
        if out:
            planned.save(out)
        data = planned.schedule()
    notify(*data["notices"])
    if as_json:
        return print_json(data)
    print_tables(*_tables(data, planned._on_network))
    if data["tuned_gains"]:
        from ..planner.plan.tuned_gains import as_yaml

        print(f"\nTuned gains\n{as_yaml(data['tuned_gains'])}")
    if out:
        print(f"\nSaved in {out}")


def _tables(data: Plain, on_network: "PlanOnNetwork") -> Iterator[Table]:
    problem = on_network.planned.plant.problem
    kind = "your controller" if problem.controller else f"realization {data['realization']}"
    yield Table(f"{on_network.title}, {kind}", [], on_network.fields())
    if on_network.dead_links:
        yield Table("The cost if a link dies", *on_network.dead_link_table())
    number = {name: str(k) for k, name in enumerate(problem.node_names, start=1)}
    yield Table(
        "Agents",
        ["node", "agent", "numbers sent", "numbers kept", "coefficients"],
        [
            [
                ",".join(number[node] for node in agent["nodes"]),
                agent["name"],
                *(f"{agent[key]:,}" for key in ("floats_sent", "memory", "coefficients")),
            ]
            for agent in data["agents"]
        ],
    )
    yield Table(
        "Messages (a label lists nodes by number)",
        ["from", "to", "delay", "carries"],
        [[m["from"], m["to"], m["delay"], _some(m["labels"])] for m in data["messages"]],
    )
    if data["messages"] and "information_graph" in data:
        yield Table(
            "Information graph: who knows of a disturbance, now and one step later",
            ["enters at", "now", "later"],
            [[s["noise"] or "", s["label"], s["next_label"]] for s in data["information_graph"]],
        )
        kept = [[name, _some(labels)] for name, labels in data["memory_labels"].items()]
        yield Table("Memory", ["agent", "keeps"], kept)


def _some(labels: list[str]) -> str:
    return some_of(labels, 12, " ") or "none"
