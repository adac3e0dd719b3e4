"""From a scenario file, or a bundled scenario's name, to a checked problem and its network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..planner.model.offers import Offer, fastest_edges
from ..planner.model.problem import Problem
from ..planner.network.network import Network
from ..planner.support.errors import InputError, ProblemError
from ..planner.support.garbage import without_collection
from .assembly.devices import read_devices, with_manual_spells, within_ranges
from .assembly.matrices import MatrixReader
from .assembly.naming import check_sizes, read_axis
from .assembly.plants import ProblemReader
from .assembly.transfer import named_by_outputs, with_matrices
from .assembly.wiring import Names, read_network, read_offers
from .catalog import find_scenario
from .files.document import Keys, read_document
from .mistakes import Mistake, translate
from .own_keys import STATE_ADDING_KEYS, own_keys, without
from .schema import NetworkSection, ScenarioFile


@dataclass(frozen=True)
class Scenario:
    problem: Problem
    network: Network
    continuous: tuple[Problem, str] | None = None
    """The problem before it was sampled, and how that was done."""
    tune: bool = False
    offers: tuple[Offer, ...] | None = None
    """The edges as they were written. A saved plan has none."""
    own_keys: Keys | None = None
    """As they were written, where the problem has folded some into its matrices."""


@without_collection()
def load_scenario(source: str | Path) -> Scenario:
    document = read_document(find_scenario(source))
    try:
        return build_scenario(
            document.data, document.path.stem, document.path.parent, document.remarks
        )
    except Mistake as mistake:
        raise InputError(f"{document.locate(mistake.key)}: {mistake}") from None
    except ProblemError as error:
        raise InputError(f"{document.locate((error.key,))}: {error}") from None


def build_scenario(
    data: Any, default_name: str, folder: Path = Path(), remarks: tuple[str, ...] = ()
) -> Scenario:
    """Files that the data names are looked for in `folder`."""
    unit = data.get("time_unit") if isinstance(data, Mapping) else None
    try:
        file = ScenarioFile.model_validate(data, context=unit)
    except ValidationError as error:
        raise translate(error, ScenarioFile) from None
    if unit and file.sampling_period is None:
        raise Mistake(("time_unit",), "needs a sampling_period. Without one, times are steps.")
    names = Names([node.name for node in file.nodes])
    offers, notices = read_offers(file.edges or [], names, file.sampling_period)
    matrices = MatrixReader(folder, file.sampling_period, file.time_unit)
    file = with_matrices(file, matrices)
    x, u = (read_axis(file, noun) for noun in ("states", "inputs"))
    if x.size == 0:
        raise Mistake(("nodes",), "no node has a state, so there is nothing to control. Add one.")
    check_sizes(file, x, u, file.horizon)
    reader = ProblemReader(file, names, x, u, matrices)
    problem = reader.read(file.name or default_name, fastest_edges(offers), (*remarks, *notices))
    if file.transfer is not None:
        problem = named_by_outputs(problem)
    network = read_network(file.network or NetworkSection(), problem, folder)
    if file.devices is not None:
        devices = read_devices(file.devices, problem)
        problem = within_ranges(problem, devices)
        network = replace(network, devices=devices)
    if file.plant and file.plant.manual:
        problem = with_manual_spells(problem, file.plant.manual)
    continuous = reader.continuous and (reader.continuous, file.sampling)
    return Scenario(
        problem,
        network,
        continuous,
        file.tune,
        offers,
        own_keys(data, matrices.numbers, problem.has_changing_setpoints or bool(problem.manual)),
    )


def without_added_states(scenario: Scenario) -> Problem:
    """The problem on the user's states alone: with no dead times, no `Rd` and no loads."""
    problem = scenario.problem
    if problem.added_states is None:
        return problem
    if not problem.shown_states:
        raise InputError("A model given as `transfer` has no matrices. `save` writes its paths.")
    if scenario.own_keys is None:
        raise InputError(
            "A saved plan does not keep its matrices apart from its dead times and `Rd`. Load its "
            "scenario instead."
        )
    data = without(scenario.own_keys, STATE_ADDING_KEYS | {"controller"})
    data |= {"edges": None, "network": None, "devices": None, "plant": None}
    if point := data.get("operating_point"):
        loads = scenario.own_keys.get("loads") or ()
        data["operating_point"] = {name: point[name] for name in point if name not in loads}
    return build_scenario(data, problem.name).problem
