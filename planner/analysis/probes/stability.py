"""Whether every mode of a large loop fades, by its free motion from a random start."""

import numpy as np

from ...model.free_motion import COLUMNS, STRETCH, Fading, follow_free_motion
from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices
from ...support.errors import InputError
from .loop import Controller, Loop

MOST_STEPS = 200_000


def check_fading(problem: Problem, controller: Controller, seed: int) -> Fading:
    """The state is x above the controller's memory."""
    loop = Loop(problem, controller, np.zeros((problem.states, COLUMNS)))
    running = loop.controller
    units = np.concatenate([problem.units.x, running.units])[:, None]

    def stretch(state: Floats) -> Floats:
        loop.x, running.memory[:] = np.split(state * units, [problem.states])
        for _ in range(STRETCH):
            loop.step()
        return np.vstack([loop.x, running.memory]) / units

    fading = follow_free_motion(stretch, len(units), MOST_STEPS, seed, stride=STRETCH)
    if fading.is_stable is None and fading.lasting is not None:
        nodes = problem.state_owner[worst_states(fading.lasting, problem.states)]
        raise InputError(
            f"A motion of {problem.names_of(nodes) or 'the controller'} has not died out after "
            f"{MOST_STEPS:,} steps, so the loop is not known to be stable. Sample more slowly, or "
            "put a weight in Q on what drifts."
        )
    return fading


def worst_states(energy: Floats, states: int) -> Indices:
    """Among the first so many, which are x. None if the motion lies only in the memory."""
    of_x = energy[:states]
    return np.flatnonzero(of_x >= max(0.25 * of_x.max(), 1e-12 * energy.max()))
