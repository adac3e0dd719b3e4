"""Tells when an agent's actuators have gone without their loop for too long."""

from collections.abc import Sequence

import numpy as np

from ...planner.network.devices import Devices
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PLANT, PlantPlan


class Watchdog:
    """An agent's actuators go together, after the shortest `safe_after` among them."""

    def __init__(self, plan: PlantPlan, devices: Devices, period: float) -> None:
        self._plan, self._sensors, self._period = plan, devices.sensors, nanoseconds(period)
        self._patience = {
            index: nanoseconds(min(devices.actuators[k].patience(period) for k in agent.inputs))
            for index, agent in enumerate(plan.agents)
            if len(agent.inputs)
        }
        self._needs = {index: _needed_by(index, plan) for index in self._patience}
        self._measured_at: list[int] = []
        self._answered_at: list[int] = []

    def note_input(self, agent: int, now: int) -> None:
        self._answered_at[agent] = now

    def causes(self, y: Floats, now: int) -> dict[int, str]:
        """Notes this step's y, and says what each agent lacks whose actuators must be safe."""
        if not self._measured_at:
            self._measured_at = [now] * len(self._plan.agents)
            self._answered_at = self._measured_at.copy()
        for index, agent in enumerate(self._plan.agents):
            if not np.isnan(y[agent.measured]).any():
                self._measured_at[index] = now
        found = {}
        for index, patience in self._patience.items():
            if lack := self._find_lack(self._needs[index], y, now - patience):
                found[index] = f"{lack} has been missing for {patience / SECOND:g} s"
        return found

    def _find_lack(self, agents: Sequence[int], y: Floats, since: int) -> str | None:
        for agent in agents:
            if self._measured_at[agent] < since:
                lacking = (k for k in self._plan.agents[agent].measured if np.isnan(y[k]))
                return f"the reading of {self._sensors[next(lacking)].name}"
            # An input is not missing before the next one is due.
            if self._answered_at[agent] + self._period < since:
                return f"the agent {self._plan.name_of(agent)}"
        return None


def _needed_by(agent: int, plan: PlantPlan) -> list[int]:
    """Itself. One without sensors also needs the nearest that have some, and those between."""
    needed = [agent]
    ring = {agent}
    while ring and not any(len(plan.agents[index].measured) for index in ring):
        ring = {link.source for link in plan.links if link.target in ring} - {PLANT, *needed}
        needed += sorted(ring)
    return needed
