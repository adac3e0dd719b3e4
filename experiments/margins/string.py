"""String stability: how much a disturbance grows from each node to the next."""

from dataclasses import dataclass

import numpy as np

from ...planner.analysis.frequency import resolved_response
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats, root
from ...planner.support.errors import InputError, suggest
from .loop import NominalLoop

# A ratio counts where the response that it divides by is over this share of its own peak.
NOTICEABLE = 0.01


@dataclass(frozen=True)
class Amplification:
    """The `frequency` is in radians per second, or per step where there is no sampling period."""

    node: str
    peak: float | None
    """None where the first node's noise does not reach the node before."""
    frequency: float | None


def amplifications(nominal: NominalLoop, name: str) -> tuple[Amplification, ...]:
    """Of the entry `name`, for the noise of the first node."""
    rows = _entries_called(nominal, name)
    noise = nominal.loop.lifted(_first_noise(nominal.problem) / nominal.problem.units.x[:, None])
    angles, responses = resolved_response(nominal.lyapunov, np.array(list(rows.values())), noise)
    sizes = np.linalg.norm(responses, axis=2).T
    found = []
    for node, before, size in zip(list(rows)[1:], sizes, sizes[1:], strict=False):
        if before.max() <= 1e-12 * sizes.max():
            found.append(Amplification(node, None, None))
            continue
        ratios = size / np.where(before > NOTICEABLE * before.max(), before, np.inf)
        frequency = angles[ratios.argmax()] / (nominal.problem.sampling_period or 1)
        found.append(Amplification(node, float(ratios.max()), float(frequency)))
    return tuple(found)


def _entries_called(nominal: NominalLoop, name: str) -> dict[str, Floats]:
    """By node, the row of the loop's state that gives the entry in the user's units."""
    problem = nominal.problem
    view = UserView(problem)
    called: dict[str, dict[int, Floats]] = {}
    for letter, rows in (("u", nominal.loop.u), ("y", nominal.loop.y), ("x", nominal.loop.C)):
        names = view.given_names(letter)
        units = getattr(problem.units, letter)
        for entry, (whole, node) in enumerate(zip(names, view.owner(letter), strict=False)):
            short = whole.removeprefix(f"{problem.nodes[node].name}.")
            called.setdefault(short, {})[int(node)] = units[entry] * rows[entry]
    shared = [short for short, nodes in called.items() if len(nodes) > 1]
    if name not in shared:
        cure = suggest(name, shared) if shared else "Give the nodes' states the same names."
        raise InputError(f"string: fewer than two nodes have an entry {name!r}. {cure}")
    return {problem.nodes[node].name: called[name][node] for node in sorted(called[name])}


def _first_noise(problem: Problem) -> Floats:
    """The columns by which it enters x. With `transfer`, it acts on the node's inputs."""
    if problem.shown_states or problem.G is None or problem.source_W is None:
        is_own = problem.state_owner == 0
        columns = root(problem.W[0] * np.outer(is_own, is_own)).T
    else:
        own = np.flatnonzero(problem.input_owner == 0)
        columns = problem.G[0][:, own] @ root(problem.source_W[0][np.ix_(own, own)]).T
    if not columns.any():
        first = problem.nodes[0].name
        raise InputError(f"string: the first node, {first}, has no noise to follow. Give it a W.")
    return columns[:, columns.any(axis=0)]
