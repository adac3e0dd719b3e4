"""The rows of trace.csv. For devices it is the log that an installer keeps, and `fit` reads."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count, zip_longest
from typing import Any

import numpy as np

from ...planner.model.user_view import UserView
from ...planner.network.devices import Device
from ...planner.numerics.arrays import Floats
from .folder import RunFolder
from .trace import Trace, trace_table


def trace_rows(run: RunFolder, trace: Trace) -> tuple[list[str], Iterator[list[Any]]]:
    """With their header. A missed reading is an empty cell."""
    problem = run.plant.problem
    network = run.record.settings.network
    names, states, rest = trace_table(problem, trace)
    header = ["step", *names]
    starts = ([step] for step in count(trace.first))
    if (began := run.began) and network.devices and (period := network.period):
        weighed = UserView(problem).weighed
        targets = run.targets(trace.first, len(rest))[:, : problem.states]
        rest = np.hstack([rest, problem.measure(0, targets.T)[weighed].T])
        sensors = network.devices.sensors
        states = _in_units_of(sensors, states)
        rest = _in_units_of([*network.devices.actuators, *(sensors[k] for k in weighed)], rest)
        header = ["step", "time", *names, *(f"{names[k]}.setpoint" for k in weighed)]
        starts = ([step, _stamp(began + step * period, period)] for step in count(trace.first))
    if not trace.has_true_state:
        states = np.where(np.isnan(states), np.array(None), states)
    # The last state has no input or noise beside it.
    pairs = zip_longest(states, rest, fillvalue=np.full(rest.shape[1], None))
    return header, ([*next(starts), *x.tolist(), *more.tolist()] for x, more in pairs)


def _in_units_of(devices: Sequence[Device], rows: Floats) -> Floats:
    """Without the last digits, which the way to the model's units and back has changed."""
    whole = rows * [one.scale for one in devices] + [one.offset for one in devices]
    return np.char.mod("%.12g", whole).astype(float)


def _stamp(seconds: float, period: float) -> str:
    """In local time, with its offset from UTC, so that daylight saving does no harm."""
    moment = datetime.fromtimestamp(seconds).astimezone()
    return moment.isoformat(" ", "milliseconds" if period % 1 else "seconds")
