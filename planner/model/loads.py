"""Loads: what acts on the plant, and no node commands. Each is one more state, driven by noise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..numerics.arrays import Floats, block_diag
from ..numerics.series import plus_at
from .problem import MODELS, Load, Model, Problem
from .sampling import course_of
from .states import (
    NewStates,
    with_hidden_states,
    with_measured,
    with_noise_input,
    with_wider_setpoints,
)


def load_effects(
    written: Problem, loads: Sequence[Load], period: float | None, is_by_node: bool = False
) -> dict[str, Floats]:
    """Their columns beside B in each of the `MODELS`, sampled as B is."""
    if not loads:
        return {}
    columns = np.array([load.effect for load in loads]).T[None]
    loaded = written.with_models(lambda _, model: replace(model, B=columns))
    course = course_of(loaded, period, is_by_node)
    return {key: course(key, 1).B[0] for key in MODELS}


def with_loads(problem: Problem, loads: Sequence[Load], effects: Mapping[str, Floats]) -> Problem:
    """`effects` says how the loads move the first states in a step, in "model" and any other model.

    A load that a node measures comes after the outputs in y. The problem is dense.
    """
    if not loads:
        return problem
    n = problem.states
    poles = np.array([load.pole for load in loads])
    # One that nobody measures belongs to the node that it moves most.
    moved = problem.state_owner[np.abs(effects["model"]).argmax(axis=0)]
    owner = np.array([moved[k] if one.node is None else one.node for k, one in enumerate(loads)])
    law = np.pad(np.diag(poles), ((0, 0), (n, 0)))[None]
    states = NewStates(tuple(load.name for load in loads), owner, law)
    larger = with_hidden_states(with_noise_input(problem), states, are_known=False)
    assert larger.source_W is not None and larger.added_states is not None

    def loaded(key: str, model: Model) -> Model:
        assert model.G is not None
        effect = effects.get(key, effects["model"])
        A = plus_at(model.A, slice(len(effect)), slice(n, None), effect[None])
        return replace(model, A=A, G=block_diag(model.G[:, :n], np.eye(len(loads))))

    variances = np.diag(np.square([load.size for load in loads]) * (1 - poles**2))
    source_W = block_diag(larger.source_W, variances)
    if measured := [k for k, load in enumerate(loads, n) if load.node is not None]:
        added = replace(larger.added_states, is_measured=False)
        larger = replace(with_measured(larger, np.array(measured)), added_states=added)
    return with_wider_setpoints(replace(larger, source_W=source_W).with_models(loaded))
