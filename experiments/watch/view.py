"""What the live page shows of a run's folder, as plain data of bounded size."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...agents.plant.journal import MODES
from ...broker.machine import Outage
from ...planner.model.user_view import UserView
from ...planner.network.devices import Device
from ...planner.numerics.arrays import Floats
from ..run.folder import RunFolder, Summary
from ..run.setpoint_log import targets_with
from ..run.trace import Layout, measured_letter, segment_starts
from .charts import MOST_INPUTS, MOST_MEASUREMENTS, Entries, input_charts, measurement_charts
from .links import link_table
from .tails import SetpointTail, Tail

# The charts share so many points, and the steps that are kept so many numbers.
POINTS = 16_000
MOST_VALUES = 500_000
FEWEST_STEPS = 150
MOST_STEPS = 600
MOST_MISSES, MOST_LATENCIES, MOST_OUTAGES = 100_000, 20_000, 20


class View:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._problem = folder.plant.problem
        self._view = view = UserView(self._problem)
        self._letter = measured_letter(self._problem)
        devices = None if folder.has_true_state else folder.record.settings.network.devices
        self._has_devices, units = devices is not None, self._problem.units
        self._measured = self._entries(self._letter, units.y, devices.sensors if devices else ())
        self._inputs = self._entries("u", units.u, devices.actuators if devices else ())

        layout = Layout.of(self._problem, folder.has_true_state)
        width = layout.width
        # Without a y of its own, a row is read from the very start, as x, u and w of one step.
        header, self._y_from, self._u_from = (
            (layout.x, width - layout.y, 0) if layout.y else (0, 0, layout.x)
        )
        charts = min(view.count(self._letter), MOST_MEASUREMENTS)
        charts += min(view.count("u"), MOST_INPUTS)
        steps = min(max(POINTS // charts, FEWEST_STEPS), MOST_STEPS, MOST_VALUES // width + 2)
        packets = max(MOST_LATENCIES, 4 * len(folder.plant.links))
        self._steps = Tail(folder.journal, "steps", "<f8", width, steps, header)
        self._misses = Tail(folder.journal, "misses", "<i8", 3, max(MOST_MISSES, packets))
        self._latencies = Tail(folder.journal, "latencies", "<i8", 3, packets)
        self._changes = SetpointTail(folder.journal)
        self._outages: tuple[Outage, ...] = ()
        self._weighed = set(view.weighed.tolist())
        self._modes: dict[int, str] = {}
        self._moved_at = time.monotonic()

    def _entries(self, letter: str, natural_units: Floats, devices: Sequence[Device]) -> Entries:
        names = self._view.names(letter)
        scale = np.ones(len(names))
        offset = np.zeros(len(names))
        for device in devices:
            scale[device.entry], offset[device.entry] = device.scale, device.offset
        return Entries(names, natural_units[: len(names)], scale, offset)

    def look(self, ending: Summary | None = None) -> dict[str, Any]:
        self._catch_up()
        settings, rows, end = self._folder.record.settings, self._steps.rows, self._steps.end
        shown = range(end - len(rows), end)
        state = {
            "name": self._problem.name,
            "transport": self._folder.record.transport,
            "has_devices": self._has_devices,
            "status": ending.status if ending else "running",
            "message": ending.message if ending else "",
            "steps": ending.steps if ending and ending.steps else end,
            "planned_steps": None if settings.is_endless else settings.steps,
            "period": settings.network.period,
            "step_seconds": self._folder.period,
            "idle_seconds": time.monotonic() - self._moved_at,
            "shown": [shown.start, shown.stop],
            "outages": _newest(ending.outages if ending and ending.outages else self._outages),
        }
        if not shown:
            return state
        y = rows[:, self._y_from :][:, : len(self._measured.names)]
        u = rows[:, self._u_from :][:, : len(self._inputs.names)]
        with np.errstate(all="ignore"):  # a loop may diverge
            return state | {
                "measurements": measurement_charts(
                    self._measured, y, self._setpoints(shown), self._weighed
                ),
                "inputs": input_charts(self._inputs, u, *self._problem.limits, self._modes),
                "links": link_table(self._folder.plant, self._misses, self._latencies, shown),
            }

    def _catch_up(self) -> None:
        segments = []
        before = self._steps.end
        with suppress(FileNotFoundError):  # the run has ended
            segments = segment_starts(self._folder.journal)
        for tail in (self._steps, self._misses, self._latencies):
            tail.follow(segments)
        if self._steps.end > before:
            self._moved_at = time.monotonic()
        # The list never gets shorter, except while it is being written.
        self._outages = self._folder.recorded_outages() or self._outages
        with suppress(OSError, ValueError):
            self._modes = dict(json.loads((self._folder.journal / MODES).read_text()))

    def _setpoints(self, shown: range) -> Floats:
        problem = self._folder.in_force.problem
        elapsed = self._folder.record.settings.elapsed
        changes = self._changes.bearing_on(shown)
        targets = targets_with(problem, changes, shown.start, len(shown), elapsed)
        wanted = targets[:, : problem.states]
        return self._view.from_states(self._letter, wanted, elapsed + shown.start)


def _newest(outages: tuple[Outage, ...]) -> dict[str, Any]:
    """Those that last come first."""
    ordered = sorted(outages, key=lambda outage: (outage.last is not None, -outage.first))
    return {
        "total": len(outages),
        "lasting": sum(outage.last is None for outage in outages),
        "rows": [vars(outage) for outage in ordered[:MOST_OUTAGES]],
    }
