"""A `controller` from Python objects: systems of python-control or SciPy become plain matrices."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..planner.model.controller import Controller, NodeSystem
from ..planner.model.problem import Problem
from ..planner.support.arrays import Floats
from ..planner.support.errors import InputError, suggest


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and (hasattr(value, "A") or hasattr(value, "to_ss"))


def as_keys(given: Any, nodes: list[dict[str, Any]], period: float | None) -> dict[str, Any]:
    """The scenario's `nodes` and `controller`. `given` is the gains, or each node's part."""
    parts = {node["name"]: node.get("controller") for node in nodes}
    if isinstance(given, Mapping) and not set(given) <= {"K", "Ki"}:
        for name, part in given.items():
            if str(name) not in parts:
                raise InputError(
                    f"controller: {name!r:.40} is neither K, Ki nor a node. Write {{'K': ...}} or "
                    f"{{node: system}}. {suggest(str(name), parts)}"
                )
            if parts[str(name)] is not None:
                raise InputError(f"controller: that of {name} is given twice. Keep one.")
            parts[str(name)] = part
        given = None
    nodes = [node | {"controller": _section(parts[node["name"]], period)} for node in nodes]
    return {"nodes": nodes, "controller": _section(given, period)}


def with_whole_system(problem: Problem, system: Any) -> Problem:
    """For one system from y to u. Each node runs the states that its own inputs depend on."""
    if problem.controller:
        raise InputError("controller: it is given whole and for a node. Keep one of the two.")
    A, B, C, D = _in_steps(system, problem.sampling_period)
    if D.shape != (problem.inputs, problem.outputs):
        raise InputError(
            f"controller: the system has {D.shape[1]} inputs and {D.shape[0]} outputs, but must "
            f"lead from the {problem.outputs} measurements to the {problem.inputs} inputs."
        )
    systems = []
    for node in np.unique(problem.input_owner).tolist():
        rows = problem.input_owner == node
        is_used = C[rows].any(axis=0)
        for _ in A:
            is_used = is_used | A[is_used].any(axis=0)
        own = np.flatnonzero(is_used)
        systems.append(NodeSystem(node, A[np.ix_(own, own)], B[own], C[rows][:, own], D[rows]))
    return replace(problem, controller=Controller(systems=tuple(systems)))


def _section(part: Any, period: float | None) -> Any:
    if part is None or isinstance(part, Mapping):
        return part
    if not is_system(part):
        return {"K": part}
    A, B, C, D = _in_steps(part, period)
    return {"A": A, "B": B, "C": C, "D": D} if len(A) else {"D": D}


def _in_steps(system: Any, period: float | None) -> list[Floats]:
    """A, B, C and D. One in continuous time is sampled with its input held over each period."""
    try:
        system = system if hasattr(system, "A") else system.to_ss()
    except (ValueError, NotImplementedError) as error:
        raise InputError(
            f"controller: it has no state-space form ({error}). Give a StateSpace, and a "
            "derivative its filter."
        ) from None
    matrices = [np.array(getattr(system, key), float) for key in "ABCD"]
    if system.dt and system.dt is not True and period and not math.isclose(system.dt, period):
        raise InputError(
            f"controller: it is sampled every {system.dt:g} s, and the plant every {period:g} s. "
            "Use one period."
        )
    if len(matrices[0]) and not system.dt:
        if period is None:
            raise InputError(
                "controller: it is in continuous time. Add a sampling_period, or give it a dt if "
                "it is in steps already."
            )
        with np.errstate(all="ignore"):
            matrices = list(scipy.signal.cont2discrete(tuple(matrices), period)[:4])
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise InputError("controller: its matrices in steps are not finite. Check its poles.")
    return matrices  # pyright: ignore[reportReturnType]
