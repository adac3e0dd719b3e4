"""A run on devices as the log that an installer would keep, which `zetanet fit` reads."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from ...planner.model.user_view import UserView
from .folder import RunFolder
from .trace import Trace, trace_table


def device_log(run: RunFolder, trace: Trace, began: float) -> tuple[list[str], Iterator[list[Any]]]:
    """The header and the rows: readings, applied inputs and set points, in the devices' units."""
    problem = run.plant.problem
    network = run.record.settings.network
    assert network.devices and network.period
    sensors = network.devices.sensors
    weighed = UserView(problem).weighed
    wanted = problem.measure(0, run.targets(trace.first, len(trace.u))[:, : problem.states].T).T
    devices = [*sensors, *network.devices.actuators, *(sensors[k] for k in weighed)]
    in_model = np.hstack([trace.y, trace.u, wanted[:, weighed]])
    values = in_model * [one.scale for one in devices] + [one.offset for one in devices]
    names = trace_table(problem, trace)[0]

    def rows(period: float) -> Iterator[list[Any]]:
        digits = "milliseconds" if period % 1 else "seconds"
        for step, row in enumerate(values, trace.first):
            stamp = datetime.fromtimestamp(began + step * period).astimezone()
            cells = [None if np.isnan(value) else float(f"{value:.10g}") for value in row]
            yield [step, stamp.isoformat(" ", digits), *cells]

    return ["step", "time", *names, *(f"{names[k]}.setpoint" for k in weighed)], rows(
        network.period
    )
