"""Opens what a command is given: a scenario to plan, or a plan that was saved."""

from pathlib import Path

from ..broker.network import Network
from ..planner.errors import InputError
from ..planner.plan import Plan, PlantPlan, Realization
from ..planner.planning import make_plan
from ..planner.records import from_plain, to_plain
from ..planner.storage import PLAN_FORMAT, PLANT_FILE, is_plan, load_part, load_plan, save_plan
from ..scenarios.catalog import bundled
from .run.folder import RUN_FILE, read_record, write_record

NETWORK_FILE = "network.json"


def open_plan(source: str | Path, realization: Realization | None = None) -> tuple[Plan, Network]:
    path = Path(source)
    # The result of a run may well be named after its scenario.
    if not is_plan(path) or (str(source) in bundled() and not (path / NETWORK_FILE).exists()):
        from ..scenarios.loader import load_scenario

        scenario = load_scenario(source)
        return make_plan(scenario.problem, realization or "zeta"), scenario.network
    _refuse_run_folder(path)
    plan = load_plan(path)
    if realization not in (None, plan.plant.realization):
        plan = make_plan(plan.plant.problem, realization)
    return plan, _load_network(path)


def open_plant(folder: Path) -> tuple[PlantPlan, Network]:
    """Needs no agent's part."""
    file = folder if folder.is_file() else folder / PLANT_FILE
    return load_part(PlantPlan, file), _load_network(file.parent)


def store_plan(plan: Plan, network: Network, folder: Path) -> None:
    _refuse_run_folder(folder)
    save_plan(plan, folder)
    store_network(network, folder)


def store_network(network: Network, folder: Path) -> None:
    write_record(folder / NETWORK_FILE, {"format": PLAN_FORMAT, **to_plain(network)})


def _refuse_run_folder(folder: Path) -> None:
    if (folder / RUN_FILE).exists():
        raise InputError(f"{folder} holds a run, not a plan. Name another folder.")


def _load_network(folder: Path) -> Network:
    path = folder / NETWORK_FILE
    if not path.exists():
        return Network()
    data = read_record(path, "plan", PLAN_FORMAT)
    try:
        return from_plain(Network, data)
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Save the plan again.") from None
