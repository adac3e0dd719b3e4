"""Loads: what acts on the plant, and no node commands. Each is one more state, driven by noise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..numerics.arrays import Floats, Indices, block_diag, join
from ..numerics.series import padded, plus_at
from .names import Entries
from .problem import Load, Model, Problem
from .sampling import sample, step_units
from .states import NewStates, with_hidden_states, with_wider_setpoints


def load_effect(
    loads: Sequence[Load], written: Problem, model: Model, period: float | None, owner: Indices
) -> Floats:
    """Their columns beside a B that is sampled with this `period`, and by these `owner`s."""
    columns = np.array([load.effect for load in loads]).reshape(len(loads), written.states).T
    if period is None or not loads:
        return columns
    return sample(replace(model, B=columns[None]), period, owner, step_units(written, period)).B[0]


def with_loads(problem: Problem, loads: Sequence[Load], effects: Mapping[str, Floats]) -> Problem:
    """`effects` says how the loads move the first states in a step, in "model" and any other model.

    A load that a node measures comes after the outputs in y. The problem is dense.
    """
    if not loads:
        return problem
    n, count, poles = problem.states, len(loads), np.array([load.pole for load in loads])
    # One that nobody measures belongs to the node that it moves most.
    moved = problem.state_owner[np.abs(effects["model"]).argmax(axis=0)]
    owner = np.array([moved[k] if one.node is None else one.node for k, one in enumerate(loads)])
    law = np.pad(np.diag(poles), ((0, 0), (n, 0)))[None]
    names = tuple(load.name for load in loads)
    larger = with_hidden_states(problem, NewStates(names, owner, law), are_known=False)

    def loaded(key: str) -> Model | None:
        if (model := getattr(larger, key)) is None:
            return None
        G = np.eye(n + count, problem.shown_states)[None] if model.G is None else model.G
        effect = effects.get(key, effects["model"])
        A = plus_at(model.A, slice(len(effect)), slice(n, None), effect[None])
        G = plus_at(
            padded(G, (n + count, G.shape[2] + count)),
            slice(n, None),
            slice(G.shape[2], None),
            np.eye(count)[None],
        )
        return replace(model, A=A, G=G)

    shown = slice(problem.shown_states)
    own_W = problem.W[:, shown, shown] if problem.source_W is None else problem.source_W
    variances = np.diag(np.square([load.size for load in loads]) * (1 - poles**2))
    source_W = np.array([block_diag(W, variances) for W in own_W])
    larger = replace(larger, source_W=source_W, truth=loaded("truth"), exact=loaded("exact"))
    model = loaded("model")
    assert model is not None
    measured = n + np.flatnonzero([load.node is not None for load in loads])
    return _measuring(with_wider_setpoints(larger.with_model(model)), measured)


def _measuring(problem: Problem, states: np.ndarray) -> Problem:
    if not len(states):
        return problem
    assert problem.C is not None and problem.V is not None and problem.added_states is not None
    p, owner = (
        problem.outputs + len(states),
        join([problem.output_owner, problem.state_owner[states]]),
    )
    names = *problem.describe_all("output"), *(problem.describe("state", k) for k in states)
    counts = np.bincount(owner, minlength=len(problem.nodes)).tolist()
    C = plus_at(
        padded(problem.C, (p, problem.states)),
        slice(problem.outputs, None),
        states,
        np.eye(len(states))[None],
    )
    return replace(
        problem,
        nodes=tuple(replace(node, outputs=counts[k]) for k, node in enumerate(problem.nodes)),
        output_entries=Entries(names, owner),
        C=C,
        V=padded(problem.V, (p, p)),
        Qi=None if problem.Qi is None else np.pad(problem.Qi, (0, len(states))),
        controller=problem.controller and problem.controller.widened(p),
        added_states=replace(problem.added_states, is_measured=False),
    )
