"""The one way to add states or outputs to a problem. They come after those that it has."""

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Floats, Indices, aligned, join
from ..numerics.series import ALL, padded, picking, plus_at, stacked, zeros
from ..numerics.sparse import as_series
from .names import Entries
from .problem import AddedStates, Model, Node, Problem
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
    size = problem.states + count
    owner = join([problem.state_owner, new.owner])
    larger = replace(
        problem.with_models(lambda _, model: _larger(model, new)),
        nodes=_counted(problem, "states", owner),
        state_entries=Entries((*problem.describe_all("state"), *new.names), owner),
        C=None if problem.C is None else padded(problem.C, (problem.outputs, size)),
        Q=padded(problem.Q, (size, size)),
        S=padded(problem.S, (size, problem.inputs)),
        W=padded(problem.W, (size, size)),
        Qf=padded(as_series(problem.Qf), (size, size))[0],
        Sigma0=padded(as_series(problem.Sigma0), (size, size))[0],
        x0=np.pad(problem.x0, (0, count)),
        setpoint=padded(problem.setpoint, (size,)),
    )
    return _with_longer_y(larger) if problem.C is None else larger


def with_outputs(problem: Problem, entries: Entries, C: Floats, V: Floats) -> Problem:
    """With a y that has these entries, of which the new ones come last."""
    assert entries.owner is not None
    nodes = _counted(problem, "outputs", entries.owner)
    return _with_longer_y(replace(problem, nodes=nodes, output_entries=entries, C=C, V=V))


def with_measured(problem: Problem, states: Indices) -> Problem:
    """With these states at the end of y, without noise."""
    assert problem.V is not None, "without sensors, every state is measured already"
    names = *problem.describe_all("output"), *(problem.describe("state", k) for k in states)
    entries = Entries(names, join([problem.output_owner, problem.state_owner[states]]))
    C = stacked(problem.C, picking(problem.C, states, problem.states))
    return with_outputs(problem, entries, C, padded(problem.V, (len(names), len(names))))


def with_hidden_states(problem: Problem, new: NewStates, *, are_known: bool) -> Problem:
    """Likewise, but hidden from the user and out of y. See `AddedStates`."""
    added = problem.added_states or AddedStates(
        problem.states, join([]), is_measured=problem.C is None
    )
    if are_known:
        places = problem.states + np.arange(len(new.names))
        added = replace(added, known=join([added.known, places]))
    return replace(with_states(with_sensors(problem), new), added_states=added)


def with_wider_setpoints(problem: Problem) -> Problem:
    """After states were added to a dense problem. No change of a set point moves those."""

    def widened(setpoints: Adjustable) -> Adjustable:
        assert setpoints.setpoint is not None
        return replace(setpoints, setpoint=padded(setpoints.setpoint, (problem.states,)))

    steps = problem.surprises
    return replace(
        problem,
        live=problem.live and widened(problem.live),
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


def with_noise_input(problem: Problem) -> Problem:
    """The same dense problem with a G, which picks the user's states where it has none."""
    if problem.G is not None:
        return problem
    shown = problem.shown_states
    G = np.eye(problem.states, shown)[None]
    problem = replace(problem, source_W=problem.W[:, :shown, :shown])
    return problem.with_models(lambda _, model: replace(model, G=G))


def _counted(problem: Problem, noun: str, owner: Indices) -> tuple[Node, ...]:
    counts = np.bincount(owner, minlength=len(problem.nodes)).tolist()
    return tuple(replace(node, **{noun: counts[k]}) for k, node in enumerate(problem.nodes))


def _with_longer_y(problem: Problem) -> Problem:
    """Neither Qi nor the user's controller reads the entries that y has gained."""
    Qi = None if problem.Qi is None else np.pad(problem.Qi, (0, problem.outputs - len(problem.Qi)))
    controller = problem.controller and problem.controller.widened(problem.outputs)
    return replace(problem, Qi=Qi, controller=controller)


def _larger(model: Model, new: NewStates) -> Model:
    n = model.A.shape[1]
    count = len(new.names)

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
