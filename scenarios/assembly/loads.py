"""The keys `loads` and `operating_point`."""

import numpy as np

from ...planner.model.dead_time import Delays
from ...planner.model.problem import Load, OperatingPoint, Problem
from ...planner.numerics.arrays import Floats
from ...planner.numerics.sparse import is_sparse
from ...planner.support.errors import suggest
from ..mistakes import Mistake
from ..schema import ScenarioFile
from .layout import Axis
from .matrices import MatrixReader
from .signals import read_signal


def read_loads(
    file: ScenarioFile, problem: Problem, x: Axis, delays: Delays | None, reader: MatrixReader
) -> tuple[Load, ...]:
    """`problem` is as it was written. With `transfer`, the paths give the effects."""
    loads = []
    nodes = problem.node_names
    taken = {name for noun in ("state", "input", "output") for name in problem.describe_all(noun)}
    for name, section in (file.loads or {}).items():
        key, device = ("loads", name), (file.devices or {}).get(name)
        if is_sparse(problem.A) or len(problem.A) > 1:
            raise Mistake(key, "is not available for a large or a time-varying plant. Use G and W.")
        if delays and (delays.outputs % 1).any():
            raise Mistake(key, "does not go with an output_delay of part of a step. Round that.")
        if name in taken:
            raise Mistake(key, "has the name of a state, an input or an output. Choose another.")
        if section.measured_by not in (None, *nodes):
            raise Mistake(
                (*key, "measured_by"), f"is no node. {suggest(section.measured_by, nodes)}"
            )
        if device and device.setpoint:
            raise Mistake(("devices", name, "setpoint"), "is for a load, which no node can move.")
        if (section.effect is None) != bool(file.transfer):
            cure = (
                "Remove it: with `transfer`, paths start from the load"
                if file.transfer
                else "Add the column by which the load moves the states, as one of B does"
            )
            raise Mistake((*key, "effect"), f"does not fit this model. {cure}.")
        effect = (
            None if file.transfer else read_signal((*key, "effect"), section.effect, x, reader)[0]
        )
        steps = reader.steps((*key, "time_constant"), section.time_constant)
        node = None if section.measured_by is None else nodes.index(section.measured_by)
        loads.append(
            Load(name, section.size, float(np.exp(-1 / steps)) if steps else 0.0, node, effect)
        )
    return tuple(loads)


def read_operating_point(
    file: ScenarioFile, x: Axis, u: Axis, y: Axis, C: Floats | None
) -> OperatingPoint | None:
    """With A and B the outputs follow from the states, and are not given. Measured loads end y."""
    if file.operating_point is None:
        return None
    loads = file.loads or {}
    shown = y if file.transfer else x
    of_shown = np.zeros(shown.size)
    of_u = np.zeros(u.size)
    for name, value in file.operating_point.items():
        entries = shown.entry_called.get(name, [])
        inputs = u.entry_called.get(name, [])
        if len(entries) + len(inputs) + (name in loads) != 1:
            hint = suggest(name, [*shown.shown_names, *u.shown_names, *loads])
            cause = f"is not the name of one {shown.noun[:-1]}, input or load"
            raise Mistake(("operating_point", name), f"{cause}. {hint}")
        of_shown[entries] = of_u[inputs] = value
    of_loads = [file.operating_point.get(name, 0) for name in loads if loads[name].measured_by]
    if file.transfer:
        return OperatingPoint(np.zeros(0), of_u, np.r_[of_shown, of_loads])
    of_y = of_shown if C is None else C[0] @ of_shown
    return OperatingPoint(of_shown, of_u, np.r_[of_y, of_loads])
