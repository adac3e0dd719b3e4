"""All the nodes and their packets under way, as one linear system from y to u."""

from typing import Any

import numpy as np

from ..experiments.extras import require
from ..experiments.run.trace import measured_letter
from ..planner.model.user_view import UserView
from ..planner.nodes.wiring import Wiring, count_registers
from ..planner.plan.records import Plan
from ..planner.support.errors import InputError

MOST_STATES = 8000


def to_statespace(plan: Plan) -> Any:
    """Read off one step of the compiled nodes, started from each unit vector."""
    control = require("control", "to_statespace")
    problem = plan.plant.problem
    if problem.horizon is not None:
        raise InputError(
            "With a finite horizon the controller varies with time, so it is no StateSpace. Plan "
            "with an infinite horizon, or step it with `plan.controller`."
        )
    size = count_registers(plan)
    if size > MOST_STATES:
        raise InputError(
            f"The controller has {size:,} states, and the limit for a StateSpace is "
            f"{MOST_STATES:,}. The compact and reduced realizations have fewer."
        )
    columns = np.eye(size + problem.outputs)
    wiring = Wiring(plan, len(columns))
    wiring.registers[:] = columns[:size]
    view = UserView(problem)
    return control.ss(
        *np.hsplit(wiring.registers, [size]),
        *np.hsplit(wiring.step(0, columns[size:]), [size]),
        dt=problem.sampling_period or True,
        inputs=_labels(view, measured_letter(problem)),
        outputs=_labels(view, "u"),
        states=[f"memory[{k}]" for k in range(size)],
    )


def closed_loop_system(plan: Plan) -> Any:
    control = require("control", "closed_loop")
    problem = plan.plant.problem
    controller = to_statespace(plan)
    view = UserView(problem)
    n = problem.states
    shown = problem.shown_states
    G = np.eye(n, shown) if problem.G is None else problem.G[0]
    ends = np.cumsum([n, controller.nstates, G.shape[1], problem.outputs])
    x, memory, w, v, load = np.split(np.eye(ends[-1] + problem.inputs), ends)
    y = problem.measure(0, x)
    u = controller.C @ memory + controller.D @ (y + v)
    next_x = problem.model.move(0, x, u + load) + G @ w
    following = np.vstack([next_x, controller.A @ memory + controller.B @ (y + v)])
    outputs = np.vstack([x[:shown], y[:0] if view.y_is_x else y, u])
    letters = "xu" if view.y_is_x else "xyu"
    names = [name for letter in letters for name in _labels(view, letter)]
    if len(set(names)) < len(names):
        names = [f"{letter}[{k}]" for letter in letters for k in range(view.count(letter))]
    noises = [name.replace(".", "_") for name in view.noise_names]
    ports = {"w": noises, "v": controller.input_labels, "load": controller.output_labels}
    return control.ss(
        *np.hsplit(following, [ends[1]]),
        *np.hsplit(outputs, [ends[1]]),
        dt=controller.dt,
        inputs=[f"{port}[{name}]" for port, own in ports.items() for name in own],
        outputs=names,
    )


def _labels(view: UserView, letter: str) -> list[str]:
    """python-control allows no dot in a signal's name."""
    count = view.count(letter)
    names = [name.replace(".", "_") for name in view.given_names(letter)]
    return names if len(set(names)) == count else [f"{letter}[{k}]" for k in range(count)]
