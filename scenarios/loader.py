"""From a scenario file, or a bundled scenario's name, to a checked problem and its network."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..broker.network import Network
from ..planner.errors import InputError, ProblemError
from ..planner.model.limits import check_dimensions, check_sparse_dimensions
from ..planner.model.problem import Problem
from .assembly.layout import Axis
from .assembly.matrices import MatrixReader
from .assembly.plants import ProblemReader
from .assembly.wiring import Names, read_edges, read_network
from .catalog import find_scenario
from .files.document import read_document
from .mistakes import Mistake, blamed_on, translate
from .schema import NetworkSection, ScenarioFile


@dataclass(frozen=True)
class Scenario:
    problem: Problem
    network: Network


def load_scenario(source: str | Path) -> Scenario:
    document = read_document(find_scenario(source))
    try:
        return build_scenario(document.data, document.path.stem, document.path.parent)
    except Mistake as mistake:
        raise InputError(f"{document.locate(mistake.key)}: {mistake}") from None
    except ProblemError as error:
        raise InputError(f"{document.locate((error.key,))}: {error}") from None


def build_scenario(data: Any, default_name: str, folder: Path = Path()) -> Scenario:
    """Files that the data names are looked for in `folder`."""
    try:
        file = ScenarioFile.model_validate(data)
    except ValidationError as error:
        raise translate(error, ScenarioFile) from None
    names = Names([node.name for node in file.nodes])
    edges = read_edges(file.edges or [], names)
    x, u = (_axis(file, noun) for noun in ("states", "inputs"))
    if x.size == 0:
        raise Mistake(("nodes",), "no node has a state, so there is nothing to control. Add one.")
    with blamed_on(("nodes",)):
        if file.horizon:
            check_dimensions(len(names), x.size, u.size, file.horizon)
        check_sparse_dimensions(
            len(names), x.size, u.size, int(max(x.widths.max(), u.widths.max()))
        )
    reader = ProblemReader(file, names, x, u, MatrixReader(folder))
    problem = reader.read(file.name or default_name, edges)
    return Scenario(problem, read_network(file.network or NetworkSection(), problem, folder))


def _axis(file: ScenarioFile, noun: str) -> Axis:
    sizes = [getattr(node, noun) for node in file.nodes]
    for k, size in enumerate(sizes):
        if isinstance(size, list):
            key = "nodes", k, noun
            if file.horizon is None:
                raise Mistake(key, "can vary only with a finite horizon. Give one number.")
            if len(size) != (steps := file.horizon + (noun == "states")):
                message = f"lists {len(size)} sizes. Give one for each step from 0 to {steps - 1}."
                raise Mistake(key, message)
    return Axis.of(sizes, noun)
