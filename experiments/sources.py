"""Opens what a command is given: a scenario to plan, or a plan that was saved."""

from dataclasses import replace
from pathlib import Path

from ..planner.model.problem import Problem
from ..planner.network.network import Network
from ..planner.plan.records import Plan, PlantPlan
from ..planner.plan.storage import (
    PLAN_FORMAT,
    PLANT_FILE,
    is_part,
    load_part,
    write_plan,
)
from ..planner.support.errors import InputError
from ..planner.support.ownership import Changes, require_empty, require_ours
from ..planner.support.records import format_of, to_plain
from .folders import NETWORK_FILE, is_network_record, kind_of, load_record


def own_problem(plan: PlantPlan) -> Problem:
    """With the scenario's edges, which tuning may have made longer or left out."""
    return plan.problem if plan.tuning is None else replace(plan.problem, edges=plan.tuning.edges)


def as_dense(plan: Plan) -> Plan:
    return plan.with_problem(plan.plant.problem.as_dense())


def open_plant(folder: Path) -> tuple[PlantPlan, Network]:
    """Needs no agent's part."""
    file = folder if folder.is_file() else folder / PLANT_FILE
    return load_part(PlantPlan, file), load_network(file.parent)


def store_plan(changes: Changes, plan: Plan, network: Network, folder: Path) -> None:
    """Into a new or empty folder, or over an earlier plan."""
    if (kind := kind_of(folder)) not in ("plan", None):
        raise InputError(f"{folder} holds a {kind}, not a plan. Name another folder.")
    if kind is None:
        require_ours(folder / PLANT_FILE, is_part)
        require_empty(folder, "plan")
    write_plan(changes, plan, folder)
    store_network(changes, network, folder)


def store_network(changes: Changes, network: Network, folder: Path) -> None:
    record = {"format": format_of(network), **to_plain(network)}
    changes.write_json(folder / NETWORK_FILE, is_network_record, record)


def load_network(folder: Path) -> Network:
    path = folder / NETWORK_FILE
    if not path.exists():
        return Network()
    return load_record(Network, path, "plan", PLAN_FORMAT, "Save the plan again.")
