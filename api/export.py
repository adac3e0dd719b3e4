"""All the nodes and their packets under way, as one linear system from y to u."""

from typing import Any

import numpy as np

from ..experiments.extras import require
from ..planner.model.user_view import UserView
from ..planner.nodes.wiring import Wiring, count_registers
from ..planner.plan.records import Plan
from ..planner.support.errors import InputError

MOST_STATES = 8000


def to_statespace(plan: Plan) -> Any:
    """Read off one step of the compiled nodes, started from each unit vector."""
    control, problem = require("control", "to_statespace"), plan.plant.problem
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
    outputs = wiring.step(0, columns[size:])
    view = UserView(problem)
    return control.ss(
        *np.hsplit(wiring.registers, [size]),
        *np.hsplit(outputs, [size]),
        dt=problem.sampling_period or True,
        inputs=_labels(view, "x" if view.y_is_x else "y"),
        outputs=_labels(view, "u"),
        states=[f"memory[{k}]" for k in range(size)],
    )


def _labels(view: UserView, letter: str) -> list[str]:
    """python-control allows no dot in a signal's name."""
    count = view.count(letter)
    names = [name.replace(".", "_") for name in view.given_names(letter)]
    return names if len(set(names)) == count else [f"{letter}[{k}]" for k in range(count)]
