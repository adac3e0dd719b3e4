"""A `controller` from Python objects: systems of python-control or SciPy become plain matrices."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..planner.model.controller import Controller, NodeSystem
from ..planner.model.differences import (
    Ratio,
    StateSpace,
    differenced,
    from_ratios,
    has_fast_pole,
    held,
    in_parallel,
    split_off_derivatives,
    with_shared_modes,
)
from ..planner.model.problem import Problem
from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError, suggest
from ..planner.support.listing import counted
from .transfer import is_transfer_function, polynomials

BY_DIFFERENCES = (
    "The controller has a derivative, or a pole that is faster than the sampling period, which a "
    "zero-order hold would inflate. Those and its integrators are sampled by backward differences. "
    "For another method, sample it yourself."
)


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and (hasattr(value, "A") or hasattr(value, "to_ss"))


def as_keys(given: Any, nodes: list[dict[str, Any]], sampler: "Sampler") -> dict[str, Any]:
    """The scenario's `nodes` and `controller`. `given` is the gains, or each node's part."""
    parts = {node["name"]: node.get("controller") for node in nodes}
    if isinstance(given, Mapping) and not set(given) <= {"K", "Ki"}:
        common = {
            key: given[key] for key in {"Ku", "feedforward", "K", "Ki"} - set(parts) if key in given
        }
        for name, part in given.items():
            if name in common:
                continue
            if str(name) not in parts:
                raise InputError(
                    f"controller: {name!r:.40} is neither K, Ki nor a node. Write {{'K': ...}} or "
                    f"{{node: system}}. {suggest(str(name), parts)}"
                )
            if parts[str(name)] is not None:
                raise InputError(f"controller: that of {name} is given twice. Keep one.")
            parts[str(name)] = part
        given = common or None
    nodes = [node | {"controller": sampler.section(parts[node["name"]])} for node in nodes]
    return {"nodes": nodes, "controller": sampler.section(given)}


def with_whole_system(problem: Problem, system: StateSpace) -> Problem:
    """For one system from y to u. Each node runs the states that its own inputs depend on."""
    if problem.controller:
        raise InputError("controller: it is given whole and for a node. Keep one of the two.")
    A, B, C, D = system
    if D.shape != (problem.inputs, problem.outputs):
        raise InputError(
            f"controller: the system has {counted(D.shape[1], 'input')} and "
            f"{counted(D.shape[0], 'output')}, but must "
            f"lead from the {counted(problem.outputs, 'measurement')} to the "
            f"{counted(problem.inputs, 'input')}."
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


class Sampler:
    """Brings controllers to steps. `period` is in the scenario's unit of time, as theirs are."""

    def __init__(self, period: float | None, unit: str) -> None:
        self._period = period
        self._unit = unit
        self.remarks: tuple[str, ...] = ()

    def section(self, part: Any) -> Any:
        if part is None or isinstance(part, Mapping):
            return part
        if not is_system(part):
            return {"K": part}
        system = self.in_steps(part)
        return system._asdict() if len(system.A) else {"D": system.D}

    def in_steps(self, given: Any) -> StateSpace:
        period = self._period
        dt = given.dt
        if dt and dt is not True and period and not math.isclose(dt, period):
            raise InputError(
                f"controller: it is sampled every {dt:g} {self._unit}, and the plant every "
                f"{period:g} {self._unit}. Use one period."
            )
        with np.errstate(all="ignore"):
            try:
                system = self._sampled(given, 1.0 if dt else period or 1.0)
                if all(np.isfinite(matrix).all() for matrix in system):
                    return system if hasattr(given, "A") else with_shared_modes(system)
            except np.linalg.LinAlgError:
                pass
        raise InputError("controller: its matrices in steps are not finite. Check its poles.")

    def _sampled(self, given: Any, step: float) -> StateSpace:
        derivatives = []
        if hasattr(given, "A"):
            A, B, C, D = (np.array(getattr(given, key), float) for key in "ABCD")
            system = StateSpace(step * A, step * B, C, D)
        else:
            ratios = _ratios(given if is_transfer_function(given) else given.to_tf(), step)
            proper, derivatives = split_off_derivatives(ratios)
            system = from_ratios(proper, (ratios[-1].row + 1, ratios[-1].column + 1))
        if given.dt and derivatives:
            raise InputError(
                "controller: its numerator in z has a higher degree than its denominator, so it "
                "needs measurements from the future. Divide it by z."
            )
        if given.dt or not (len(system.A) or derivatives):
            return system
        if self._period is None:
            raise InputError(
                "controller: it is in continuous time. Add a sampling_period, or give it a dt if "
                "it is in steps already."
            )
        if not (derivatives or has_fast_pole(system.A)):
            return held(system)
        self.remarks = (BY_DIFFERENCES,)
        system = differenced(system)
        if derivatives:
            return in_parallel(system, from_ratios(derivatives, system.D.shape))
        return system


def _ratios(given: Any, step: float) -> list[Ratio]:
    """With one step as the unit of time."""

    def in_steps(coefficients: Any) -> Floats:
        if not np.isfinite(coefficients).all():
            raise InputError("controller: its coefficients are not finite. Correct them.")
        return coefficients / step ** np.arange(len(coefficients))[::-1]

    nums, dens = polynomials(given)
    return [
        Ratio(i, j, in_steps(num), in_steps(dens[i][j]))
        for i, row in enumerate(nums)
        for j, num in enumerate(row)
    ]
