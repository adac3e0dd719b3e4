"""The push from which a chart of responses starts."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats
from ...planner.support.errors import InputError, suggest


class Kick(NamedTuple):
    """The first state `x`, which a push of `size` on one of the user's entries gives."""

    letter: str
    entry: int
    size: float
    x: Floats


def named_kick(problem: Problem, given: Mapping[str, Any]) -> Kick:
    """A jump of a state, or a push on an input that lasts one step."""
    try:
        ((name, size),) = given.items()
        size = float(size)
    except (AttributeError, TypeError, ValueError):
        name = ""
        size = 0.0
    if not (size and isfinite(size)):
        raise InputError("A kick is one name and a number other than 0. Write it as NAME=SIZE.")
    view = UserView(problem)
    choices = []
    for letter, columns in (("x", np.eye(problem.states)), ("u", problem.simulated.B[0])):
        choices += (names := view.names(letter))
        if name in names:
            entry = names.index(name)
            return Kick(letter, entry, size, size * columns[:, entry])
    raise InputError(
        f"There is no state or input {name!r:.40} to kick. {suggest(str(name), choices)}"
    )
