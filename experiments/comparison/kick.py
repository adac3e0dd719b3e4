"""The push from which a chart of responses starts."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats, diagonal
from ...planner.numerics.series import diagonal_of
from ...planner.numerics.sparse import magnitudes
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


def typical_kick(problem: Problem) -> Kick:
    """A typical step of noise on the noisiest state of one node, with what it does to the others.

    The costs say nothing about a kick that no noise could give, so it would not illustrate them.
    A model with no states of the user's has its noise on the inputs.
    """
    if not problem.shown_states:
        assert problem.G is not None and problem.source_W is not None
        moves = magnitudes(problem.G).sum(axis=0)[: problem.inputs] > 0
        spread = np.sqrt(diagonal(problem.source_W))[: problem.inputs] * moves
        entry, size = _noisiest(problem, "u", spread if spread.any() else problem.units.u * moves)
        return Kick("u", entry, size, problem.G[0] @ (size * (np.arange(problem.noises) == entry)))
    W = problem.W[0] if problem.W.any() else problem.Sigma0
    if not W.diagonal()[: problem.shown_states].any():
        W = diagonal_of(problem.W, problem.units.x**2)[0]
    entry, size = _noisiest(problem, "x", np.sqrt(W.diagonal()[: problem.shown_states].clip(0)))
    column = W @ (np.arange(problem.states) == entry)
    return Kick("x", entry, size, size * column / column[entry])


def _noisiest(problem: Problem, letter: str, spread: Floats) -> tuple[int, float]:
    """The entry, and its spread as a round number."""
    owner = UserView(problem).owner(letter)
    nodes = np.unique(owner[spread > 0])
    # A small network is kicked at its head, since news may flow one way only.
    is_near = owner == nodes[len(nodes) // 2 if len(nodes) > 10 else 0]
    entry = int(np.argmax(spread / getattr(problem.units, letter)[: len(spread)] * is_near))
    return entry, float(f"{spread[entry]:.1g}")
