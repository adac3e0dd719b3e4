"""Set points that change during a run: those of devices, and those of the `plant` section."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...planner.model.dead_time import Delays, setpoint_lift
from ...planner.model.problem import Problem
from ...planner.model.setpoint_changes import Adjustable, Rule, SetpointSteps
from ...planner.model.steady_state import pick
from ...planner.model.units import rescaled
from ...planner.numerics.arrays import Floats, Indices, apply, join
from ...planner.reference.output_setpoints import counted_outputs, with_output_setpoint
from ...planner.reference.setpoint_map import tabulated
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import ScenarioFile
from .blocks import Assembler
from .devices import measured_entries
from .layout import Axis
from .matrices import MatrixReader
from .signals import assemble_signal, lists_changes, read_signal

CHANGING_KEYS = "setpoint", "output_setpoint"


@dataclass(frozen=True)
class SetpointReader:
    """`problem` does not have its `delays` yet."""

    file: ScenarioFile
    problem: Problem
    delays: Delays | None
    x: Axis
    assembler: Assembler
    reader: MatrixReader
    is_steady: bool

    def live(self, names: Collection[str]) -> Adjustable | None:
        """Of the measured entries with these names."""
        known = measured_entries(self.problem) if names else {}
        entries = {known[name] for name in names if name in known}
        if self.problem.repeat:
            # The plant keeps a schedule in time by the same means, so it needs some entry.
            return self._of_outputs(np.array(sorted(entries or {0})))
        if not entries:
            return None
        self._check(("devices",))
        return self._of_outputs(np.array(sorted(entries)))

    def steps(self) -> SetpointSteps | None:
        """Those of the `plant` section, which no node knows of in advance."""
        keys = [key for key in CHANGING_KEYS if getattr(self.file.plant, key, None) is not None]
        if not keys:
            return None
        key = ("plant", keys[-1])
        value = getattr(self.file.plant, keys[-1])
        if len(keys) > 1:
            raise Mistake(key, "conflicts with `setpoint`, which sets the outputs too. Keep one.")
        self._check(key)
        problem = self.problem
        if keys == ["setpoint"]:
            values = read_signal(key, value, self.x, self.reader)
            rule = self._rule(problem.scaled.Q, join([]))
            states = np.arange(problem.states)
            adjustable = tabulated(Adjustable(states, True, problem.setpoint, rule=rule))
        else:
            values = read_signal(key, value, self.assembler.y, self.reader)
            adjustable = self._of_outputs(np.arange(problem.outputs))
            with blamed_on(key):  # it refuses values that no state gives
                with_output_setpoint(
                    problem,
                    values,
                    self.assembler.output_weights(),
                    weighs_states=self.assembler.weighs_states,
                    is_steady=False,
                )
        first = int(value[0]["step"]) if lists_changes(value) else 0
        return SetpointSteps(adjustable, first, values)

    def _check(self, key: KeyPath) -> None:
        if self.problem.horizon:
            raise Mistake(
                key,
                "a set point that changes during a run needs `horizon: infinite`. Set that, or "
                "plan the change in advance with the scenario's own `setpoint`.",
            )

    def _of_outputs(self, entries: Indices) -> Adjustable:
        problem = self.problem
        Qy = self.assembler.output_weights()
        if problem.C is None and len(entries) < problem.outputs:
            Qy = problem.Q  # it says which of the other entries should stay where they are
        counted = np.flatnonzero(counted_outputs(problem, Qy, self.assembler.weighs_states))
        rule = self._rule(rescaled(Qy, 1 / problem.units.y, problem.units.y), counted)
        planned = apply(problem.sensors, 0, problem.setpoint)
        if self.file.has("output_setpoint"):
            planned = assemble_signal(self.file, "output_setpoint", self.assembler.y, self.reader)
        return tabulated(Adjustable(entries, False, planned[:, entries], rule=rule))

    def _rule(self, weight: Floats, counted: Indices) -> Rule:
        problem, scaled, n = self.problem, self.problem.scaled, self.problem.states
        C = scaled.sensors
        lift = pick(C, 0, n, n + problem.inputs)
        if self.delays is not None:
            lift = setpoint_lift(problem, self.delays)
        matrices = scaled.A, scaled.B, C, weight, scaled.R
        return Rule(*matrices, counted, problem.units, self.is_steady, lift)
