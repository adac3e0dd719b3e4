"""The one way to add states to a problem. They come after those that it has."""

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Floats, Indices, aligned, join
from ..numerics.series import ALL, padded, plus_at, zeros
from ..numerics.sparse import as_series
from .names import Entries
from .problem import AddedStates, Model, Problem
from .setpoint_changes import Adjustable


@dataclass(frozen=True, eq=False)
class NewStates:
    """z⁺ = of_x [x; z] + of_u u + disturbance, each a series like the problem's. None is zero."""

    names: tuple[str, ...]
    owner: Indices
    of_x: Floats | None = None
    of_u: Floats | None = None
    disturbance: Floats | None = None


def with_states(problem: Problem, new: NewStates) -> Problem:
    """The problem with these states too, in its model, its `truth` and its `exact` alike.

    They start at 0, move no other state, and have no cost and no noise. No row of C sees them, but
    without a C they are part of y like any state.
    """
    count = len(new.names)
    size, owner = problem.states + count, join([problem.state_owner, new.owner])
    names = problem.describe_all("state")
    counts = np.bincount(owner, minlength=len(problem.nodes)).tolist()
    controller = problem.controller
    if controller is not None and problem.C is None:
        controller = controller.widened(size)
    model = _larger(problem.model, new)
    return replace(
        problem,
        nodes=tuple(replace(node, states=counts[k]) for k, node in enumerate(problem.nodes)),
        state_entries=Entries((*names, *new.names), owner),
        A=model.A,
        B=model.B,
        G=model.G,
        disturbance=model.disturbance,
        truth=problem.truth and _larger(problem.truth, new),
        exact=problem.exact and _larger(problem.exact, new),
        C=None if problem.C is None else padded(problem.C, (problem.outputs, size)),
        Q=padded(problem.Q, (size, size)),
        S=padded(problem.S, (size, problem.inputs)),
        W=padded(problem.W, (size, size)),
        Qf=padded(as_series(problem.Qf), (size, size))[0],
        Sigma0=padded(as_series(problem.Sigma0), (size, size))[0],
        x0=np.pad(problem.x0, (0, count)),
        setpoint=padded(problem.setpoint, (size,)),
        Qi=problem.Qi
        if problem.Qi is None or problem.C is not None
        else np.pad(problem.Qi, (0, count)),
        controller=controller,
    )


def with_hidden_states(problem: Problem, new: NewStates, *, are_known: bool) -> Problem:
    """Likewise, but hidden from the user and out of y. See `AddedStates`."""
    is_measured = problem.C is None
    added = problem.added_states or AddedStates(problem.states, join([]), is_measured)
    if are_known:
        places = problem.states + np.arange(len(new.names))
        added = replace(added, known=join([added.known, places]))
    return replace(with_states(with_sensors(problem), new), added_states=added)


def with_wider_setpoints(problem: Problem) -> Problem:
    """After states were added to a dense problem. No change of a set point moves those."""

    def widened(setpoints: Adjustable) -> Adjustable:
        assert setpoints.setpoint is not None
        return replace(setpoints, setpoint=padded(setpoints.setpoint, (problem.states,)))

    live, steps = problem.live, problem.surprises
    return replace(
        problem,
        live=live and widened(live),
        surprises=steps and replace(steps, of=widened(steps.of)),
    )


def with_sensors(problem: Problem) -> Problem:
    """The same problem with a C and a V, which are I and 0 where it measures its states."""
    if problem.C is not None:
        return problem
    n = problem.states
    return replace(
        problem,
        nodes=tuple(replace(node, outputs=node.states) for node in problem.nodes),
        output_entries=problem.state_entries,
        C=problem.sensors,
        V=zeros(problem.A, n, n),
    )


def _larger(model: Model, new: NewStates) -> Model:
    n, count = model.A.shape[1], len(new.names)

    def with_rows(series: Floats, rows: Floats | None, columns: int) -> Floats:
        larger = padded(series, (n + count, columns))
        return larger if rows is None else plus_at(larger, slice(n, None), ALL, rows)

    loads = np.zeros((1, count)) if new.disturbance is None else new.disturbance
    return Model(
        A=with_rows(model.A, new.of_x, n + count),
        B=with_rows(model.B, new.of_u, model.B.shape[2]),
        disturbance=np.hstack(aligned(model.disturbance, loads)),
        x0=None if model.x0 is None else np.pad(model.x0, (0, count)),
        G=None if model.G is None else with_rows(model.G, None, model.G.shape[2]),
    )
