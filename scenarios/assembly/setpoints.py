"""Set points that change during a run: those of devices, and those of the `plant` section."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from ...planner.model.limits import check_dimensions
from ...planner.model.problem import Problem
from ...planner.model.setpoints import Adjustable, Surprises
from ...planner.signals.equilibrium import steady_inputs
from ...planner.signals.outputs import per_output, with_output_setpoint
from ...planner.support.arrays import Floats, Indices, apply
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import ScenarioFile
from .blocks import Assembler
from .devices import measured_entries
from .layout import Axis
from .matrices import MatrixReader
from .signals import assemble_signal, read_signal

SURPRISES = "setpoint", "output_setpoint"


@dataclass(frozen=True)
class SetpointReader:
    """`problem` has no dead times yet, and `delayed` adds them to one like it."""

    file: ScenarioFile
    problem: Problem
    delayed: Callable[[Problem], Problem]
    x: Axis
    assembler: Assembler
    reader: MatrixReader
    is_steady: bool

    def live(self, names: Collection[str]) -> Adjustable | None:
        """Of the measured entries with these names."""
        entries = {k for name, k in measured_entries(self.problem).items() if name in names}
        if not entries:
            return None
        self._check(("devices",))
        return self._of_outputs(np.array(sorted(entries)))

    def surprises(self) -> Surprises | None:
        keys = [key for key in SURPRISES if getattr(self.file.plant, key, None) is not None]
        if not keys:
            return None
        key, value = ("plant", keys[-1]), getattr(self.file.plant, keys[-1])
        if len(keys) > 1:
            raise Mistake(key, "conflicts with `setpoint`, which sets the outputs too. Keep one.")
        self._check(key)
        if keys == ["setpoint"]:
            values, adjustable = read_signal(key, value, self.x, self.reader), self._of_states()
        else:
            values = read_signal(key, value, self.assembler.y, self.reader)
            adjustable = self._of_outputs(np.arange(self.problem.outputs))
            with blamed_on(key):  # it refuses values that no state gives
                with_output_setpoint(
                    self.problem.as_dense(),
                    values,
                    self._output_weights(),
                    weighs_states=self.assembler.weighs_states,
                    is_steady=False,
                )
        is_changes = isinstance(value, list | tuple) and value and isinstance(value[0], dict)
        return Surprises(adjustable, int(value[0]["step"]) if is_changes else 0, values)

    def _check(self, key: KeyPath) -> None:
        problem = self.problem
        if problem.horizon:
            raise Mistake(
                key,
                "a set point that changes during a run needs `horizon: infinite`. Set that, or "
                "plan the change in advance with the scenario's own `setpoint`.",
            )
        with blamed_on(key):
            cure = "A set point that changes during a run needs the whole plant at once."
            check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1, cure)

    def _of_states(self) -> Adjustable:
        problem = self.problem.as_dense()
        x, u = np.eye(problem.states), np.zeros((problem.states, problem.inputs))
        if self.is_steady:
            u = steady_inputs(replace(problem, setpoint=x, disturbance=0 * x[:1]))
        return Adjustable(np.arange(problem.states), True, problem.setpoint, self._whole(x, u), u)

    def _of_outputs(self, entries: Indices) -> Adjustable:
        problem, Qy = self.problem.as_dense(), self._output_weights()
        if problem.C is None and len(entries) < problem.outputs:
            Qy = problem.Q  # it says which of the other entries should stay where they are
        x, u = per_output(problem, entries, Qy, weighs_states=self.assembler.weighs_states)
        u = u if self.is_steady else np.zeros_like(u)
        planned = problem.setpoint if problem.C is None else apply(problem.C, 0, problem.setpoint)
        if self.assembler.has("output_setpoint"):
            planned = assemble_signal(self.file, "output_setpoint", self.assembler.y, self.reader)
        return Adjustable(entries, False, planned[:, entries], self._whole(x, u), u)

    def _output_weights(self) -> Floats:
        if self.assembler.has("Qy"):
            return self.assembler.output_weights()
        return np.zeros((1, self.problem.outputs, self.problem.outputs))

    def _whole(self, x: Floats, u: Floats) -> Floats:
        """Rows of set points of x, with those of the states that dead times and Rd add."""
        return self.delayed(replace(self.problem, setpoint=x, input_setpoint=u)).setpoint
