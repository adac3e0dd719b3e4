"""A linear controller closed around a sparse plant, with a column for each response."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...model.problem import Problem
from ...nodes.signal_units import register_units
from ...nodes.wiring import Wiring
from ...numerics.arrays import Floats
from ...numerics.series import side_by_side
from ...plan.records import Plan


class Stepped(Protocol):
    """A controller that starts at rest. It works in the user's units."""

    memory: Floats
    """All that it keeps from step to step, with a column for each loop. It may be written to."""
    units: Floats
    """The natural unit of each row of `memory`."""

    def step(self, step: int, y: Floats) -> Floats: ...


Controller = Callable[[int], Stepped]
"""Makes one for so many columns."""


class Wired:
    """A plan's own programs, without their limits."""

    def __init__(self, plan: Plan, columns: int) -> None:
        self._wiring = Wiring(plan, columns)
        self.memory: Floats = self._wiring.registers
        self.units: Floats = register_units(plan)

    def step(self, step: int, y: Floats) -> Floats:
        return self._wiring.step(step, y)


class Loop:
    """It runs freely from the state `x`. The problem is sparse."""

    def __init__(self, problem: Problem, controller: Controller, x: Floats) -> None:
        self._problem = problem
        self._plant = side_by_side(problem.A, problem.B)[0]
        self.x, self.controller, self.steps = x, controller(x.shape[1]), 0

    def step(self, v: Floats | None = None) -> Floats:
        """x above u. `v` is added to this step's measurement."""
        y = self._problem.measure(0, self.x)
        xu = np.concatenate([self.x, self.controller.step(self.steps, y if v is None else y + v)])
        self.x, self.steps = self._plant @ xu, self.steps + 1
        return xu
