"""The plant of a scenario: the model to plan with, its known signals, and what is simulated."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...planner.model.assumptions import check_assumptions
from ...planner.model.loads import load_effects, with_loads
from ...planner.model.noise import check_reach
from ...planner.model.operating_point import in_whole_values
from ...planner.model.problem import AddedStates, Edge, Model, Node, Problem
from ...planner.model.problem_class import written_form
from ...planner.model.sampling import NOT_COMPARED, Course, course_of
from ...planner.numerics.arrays import Floats, apply, during, join
from ...planner.numerics.sparse import is_sparse
from ...planner.reference.equilibrium import steady_inputs
from ...planner.reference.output_setpoints import with_output_setpoint
from ...planner.support.errors import InputError, ProblemError
from ..mistakes import Mistake, blamed_on
from ..schema import ScenarioFile
from .blocks import Assembler
from .controllers import read_controller
from .delays import add_delays, read_delays
from .layout import Axis
from .live_setpoints import CHANGING_KEYS, SetpointReader
from .loads import read_loads, read_operating_point
from .matrices import MatrixReader
from .schedules import with_repeat
from .signals import assemble_limits, assemble_signal, read_signal
from .uncertainty import read_source, read_uncertainty
from .wiring import Names


class ProblemReader:
    def __init__(
        self, file: ScenarioFile, names: Names, x: Axis, u: Axis, reader: MatrixReader
    ) -> None:
        self._file, self._x, self._u, self._reader = file, x, u, reader
        self._assembler = Assembler(file, names, x, u, reader)
        self.continuous: Problem | None = None

    def read(self, name: str, edges: tuple[Edge, ...], remarks: tuple[str, ...]) -> Problem:
        """A checked problem."""
        file, x, u, assembler, reader = self._file, self._x, self._u, self._assembler, self._reader
        live = [entry for entry, device in (file.devices or {}).items() if device.setpoint]
        matrices: dict[str, Any] = assembler.matrices()
        point = read_operating_point(file, x, u, assembler.y, matrices.get("C"))
        for axis, values in ((x, point.x), (u, point.u), (assembler.y, point.y)) if point else ():
            named = zip(axis.shown_names, values.tolist(), strict=False)
            reader.operating_point |= {(axis.noun, name): value for name, value in named}
        matrices |= assemble_limits(file, u, reader)
        G = assembler.noise_input()
        outputs = assembler.y.widths.tolist() if "C" in matrices else [None] * len(file.nodes)
        nodes = tuple(
            Node(node.name, int(x.widths[k]), int(u.widths[k]), outputs[k])
            for k, node in enumerate(file.nodes)
        )
        is_steady = isinstance(file.input_setpoint, str) and file.input_setpoint == "steady"
        if is_steady and (own := file.in_nodes("input_setpoint")):
            raise Mistake(
                ("nodes", min(own), "input_setpoint"),
                "conflicts with `input_setpoint: steady`. Keep one of the two.",
            )
        is_steady |= bool(live) and not file.has("input_setpoint")
        problem = Problem(
            name,
            nodes,
            edges,
            file.horizon,
            **matrices,
            Sigma0=matrices["Qf"],  # until `_with_start`
            x0=self._signal("x0", x.during(slice(1)))[0],
            setpoint=self._signal("setpoint", x),
            input_setpoint=np.zeros((1, u.size))
            if is_steady
            else self._signal("input_setpoint", u),
            disturbance=_through(G, self._signal("disturbance", assembler.w)),
            sampling_period=file.sampling_period,
            state_entries=x.named,
            input_entries=u.named,
            output_entries=assembler.y.named if "C" in matrices else None,
            radius=file.radius,
            Qi=assembler.integrator_weights(),
            controller=read_controller(file, u, assembler.y, reader, assembler.is_sparse),
            added_states=AddedStates(0, join([]), is_measured=False) if file.transfer else None,
            G=G,
            source_W=None if G is None else matrices["W"],
        )
        with blamed_on(("G",)):
            check_reach(G)
        problem = self._with_start(problem.with_model(problem.model))
        problem = written = replace(problem, truth=self._truth(problem.model))
        delays = read_delays(file, x, u, assembler, reader)
        loads = read_loads(file, problem, x, delays, reader)
        source = read_source(file, problem, delays, loads, point, reader)
        uncertainty = read_uncertainty(file, source, assembler, reader)
        period = file.model_period
        is_by_node = file.sampling == "by-node"
        course = course_of(written, period, is_by_node)
        if period:
            problem = self._sampled(written, course)
        try:
            check_assumptions(problem)
        except ProblemError as error:
            if key := assembler.find_block(error.key, error.block):
                raise Mistake(key, str(error)) from None
            raise
        if file.has("output_setpoint"):
            problem = self._with_output_setpoint(problem, is_steady)
        elif is_steady:
            with blamed_on(("input_setpoint",)):
                problem = replace(problem, input_setpoint=steady_inputs(problem))

        problem = with_repeat(problem, file, reader.cycles, reader.lengths)
        later = SetpointReader(file, problem, delays, x, assembler, reader, is_steady)
        # Last, since no dead time moves an equilibrium, and Rd needs the inputs' set points.
        if delays is not None:
            problem = add_delays(problem, delays, assembler, course)
        problem = replace(problem, live=later.live(live), surprises=later.steps())
        if loads and is_sparse(problem.A):
            raise Mistake(
                ("loads",), "is not available where dead times make a plant large. Use G and W."
            )
        effects = reader.load_effects or load_effects(written, loads, period, is_by_node)
        problem = with_loads(problem, loads, effects)
        if point:
            problem = in_whole_values(problem, point)
        # Only now has every table been read.
        remarks += tuple(dict.fromkeys(reader.remarks))[:6]
        if period:
            self.continuous = replace(written, remarks=remarks)
        remarks += problem.remarks
        return replace(problem, source=source, uncertainty=uncertainty, remarks=remarks)

    def _with_output_setpoint(self, problem: Problem, is_steady: bool) -> Problem:
        key = ("output_setpoint",)
        if self._file.has("setpoint"):
            raise Mistake(key, "conflicts with `setpoint`, which sets the outputs too. Keep one.")
        Qy = self._assembler.output_weights()
        wanted = self._signal("output_setpoint", self._assembler.y)
        with blamed_on(key):
            return with_output_setpoint(
                problem,
                wanted,
                Qy,
                weighs_states=self._assembler.weighs_states,
                is_steady=is_steady,
            )

    def _with_start(self, problem: Problem) -> Problem:
        return replace(problem, Sigma0=self._assembler.start_covariance(problem.W[0]))

    def _signal(self, key: str, axis: Axis) -> np.ndarray:
        return assemble_signal(self._file, key, axis, self._reader)

    def _truth(self, model: Model) -> Model | None:
        plant = self._file.plant
        if plant is None:
            return None
        changes = self._assembler.other_dynamics(("plant",), plant)
        w = self._assembler.w
        if plant.transfer is not None:
            changes["G"] = changes["B"]
            changes["disturbance"] = _through(changes["G"], self._signal("disturbance", w))
        if plant.disturbance is not None:
            own = read_signal(("plant", "disturbance"), plant.disturbance, w, self._reader)
            changes["disturbance"] = _through(changes.get("G", model.G), own)
        if plant.x0 is not None:
            first = self._x.during(slice(1))
            changes["x0"] = read_signal(("plant", "x0"), plant.x0, first, self._reader)[0]
        if not changes and (
            plant.manual or any(getattr(plant, key) is not None for key in CHANGING_KEYS)
        ):
            return None
        if not changes and self._file.model_period is None:
            raise Mistake(
                ("plant",), "the model is in steps, so it is exact already. Add a sampling_period."
            )
        return replace(model, **changes)

    def _sampled(self, problem: Problem, course: Course) -> Problem:
        with blamed_on(("sampling_period",)):
            if self._x.varies:
                raise InputError(
                    "the number of states cannot change in continuous time. Give A in steps."
                )
            truth = problem.truth and course("truth", 1)
            model = course("model", 1)
            if self._file.sampling == "exact":
                known = {"written": written_form(problem)}
            elif self._assembler.is_sparse:
                known = {"remarks": (*problem.remarks, NOT_COMPARED)}
            else:
                known = {"exact": course("exact", 1)}
        sampled = replace(problem.with_model(model), truth=truth, **known)
        return sampled if problem.G is None else self._with_start(sampled)


def _through(G: Floats | None, signal: Floats) -> Floats:
    return signal if G is None else apply(G, 0, during(signal, 0, max(len(G), len(signal))))
