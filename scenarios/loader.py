"""From a scenario file, or a bundled scenario's name, to a checked problem and its network."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..broker.network import Network
from ..planner.arrays import Floats
from ..planner.assumptions import check_assumptions
from ..planner.errors import InputError, ProblemError
from ..planner.problem import Node, Problem
from .catalog import find_scenario
from .document import read_document
from .matrices import read_series, symmetrized
from .mistakes import Mistake, translate
from .schema import NetworkSection, ScenarioFile
from .wiring import Names, read_edges, read_network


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
    n, m = sum(node.states for node in file.nodes), sum(node.inputs for node in file.nodes)
    if n == 0:
        raise Mistake(("nodes",), "no node has a state, so there is nothing to control. Add one.")

    def square(key: str, size: int, default: Any = None, steps: int | None = None) -> Floats:
        value = getattr(file, key)
        value = default if value is None else value
        return symmetrized(key, read_series(key, value, size, size, steps))

    horizon = file.horizon
    Q, W = square("Q", n, steps=horizon), square("W", n, np.eye(n), horizon)
    problem = Problem(
        name=file.name or default_name,
        nodes=tuple(Node(node.name, node.states, node.inputs) for node in file.nodes),
        edges=edges,
        horizon=horizon,
        A=read_series("A", file.A, n, n, horizon),
        B=read_series("B", file.B, n, m, horizon),
        Q=Q,
        R=square("R", m, steps=horizon),
        S=read_series("S", np.zeros((n, m)) if file.S is None else file.S, n, m, horizon),
        W=W,
        Qf=square("Qf", n, Q[-1])[0],
        Sigma0=square("Sigma0", n, W[0])[0],
    )
    check_assumptions(problem)
    return Scenario(problem, read_network(file.network or NetworkSection(), problem, folder))
