"""Integral action, as a larger problem whose extra states are the running sums of the errors."""

from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import Floats, Indices, aligned, apply, during, join
from ..support.errors import ProblemError
from .names import Entries
from .problem import Node, Problem


@dataclass(frozen=True, eq=False)
class Extension:
    """`problem` has the states, then the sensors' noise if any, and then the sums.

    `states` and `outputs` say where the user's own are in it. The sums add up the entries `summed`
    of the user's y, and are the states `sum_states` and the outputs `sum_outputs`.
    """

    problem: Problem
    states: Indices
    outputs: Indices
    summed: Indices
    sum_states: Indices
    sum_outputs: Indices


def _in_turn(*owners: Indices) -> list[Indices]:
    """The places of several kinds of entries, one kind after the other."""
    return np.split(np.arange(sum(map(len, owners))), np.cumsum(list(map(len, owners)))[:-1])


def with_sums(problem: Problem) -> Extension:
    """A sum takes in its sensor's noise. As a state, that noise stays independent of the rest."""
    assert problem.Qi is not None
    summed, n, p = np.flatnonzero(problem.Qi), problem.states, problem.outputs
    owner, has_sensors = problem.output_owner, problem.C is not None
    owners = problem.state_owner, owner[: p * has_sensors], owner[summed]
    (x, v, z), (y, sums) = _in_turn(*owners), _in_turn(owner, owner[summed])
    measured = [problem.describe("output", k) for k in range(p)]
    sum_names = [f"the sum of {measured[k]}" for k in summed]
    names = [problem.describe("state", k) for k in range(n)]
    names += [f"the noise on {name}" for name in measured[: len(v)]] + sum_names
    size, C = n + len(v) + len(z), np.eye(n)[None] if problem.C is None else problem.C
    V = np.zeros((1, 0, 0)) if problem.V is None else problem.V
    inputs = np.arange(problem.inputs)

    def placed(shape: tuple[int, int], *parts: tuple[Indices, Indices, Floats]) -> Floats:
        series = aligned(*(part for *_, part in parts))
        whole = np.zeros((len(series[0]), *shape))
        for (rows, columns, _), part in zip(parts, series, strict=True):
            whole[:, rows[:, None], columns] = part
        return whole

    def signal(own: Floats, of_sums: Floats | None = None) -> Floats:
        own, of_sums = aligned(own, np.zeros((1, len(z))) if of_sums is None else of_sums)
        whole = np.zeros((len(own), size))
        whole[:, x], whole[:, z] = own, of_sums
        return whole

    square, noise, identity = (size, size), np.eye(p)[None, :, : len(v)], np.eye(len(z))[None]
    weight = z, z, problem.Qi[summed] * identity
    wanted = apply(C[:, summed], 0, during(problem.setpoint, 0, max(len(C), len(problem.setpoint))))
    counts = (
        np.bincount(own, minlength=len(problem.nodes)) for own in (owner[: len(v)], owner[summed])
    )
    sensors = {}
    if has_sensors:
        shape = p + len(z), size
        sensors = {
            "C": placed(shape, (y, x, C), (y, v, noise), (sums, z, identity)),
            "V": np.zeros((1, shape[0], shape[0])),
        }
    larger = replace(
        problem,
        nodes=tuple(
            Node(
                node.name,
                node.states + int(more + own),
                node.inputs,
                None if node.outputs is None else node.outputs + int(own),
            )
            for node, more, own in zip(problem.nodes, *counts, strict=True)
        ),
        state_entries=Entries(tuple(names), join(owners)),
        output_entries=Entries((*measured, *sum_names), join([owner, owner[summed]])),
        A=placed(
            square,
            (x, x, problem.A),
            (z, x, C[:, summed]),
            (z, v, noise[:, summed]),
            (z, z, identity),
        ),
        B=placed((size, problem.inputs), (x, inputs, problem.B)),
        S=placed((size, problem.inputs), (x, inputs, problem.S)),
        Q=placed(square, (x, x, problem.Q), weight),
        Qf=placed(square, (x, x, problem.Qf[None]), weight)[0],
        W=placed(square, (x, x, problem.W), (v, v, during(V, 1, len(V)))),
        Sigma0=placed(square, (x, x, problem.Sigma0[None]), (v, v, V[:1]))[0],
        x0=signal(problem.x0[None])[0],
        setpoint=signal(problem.setpoint),
        disturbance=signal(problem.disturbance, -wanted),
        **dict.fromkeys(("truth", "exact", "G", "source_W", "Qi")) | sensors,
    )
    return Extension(larger, x, y, summed, z, sums)


def check_sums_can_rest(problem: Problem) -> None:
    """For any constant load, some constant input must bring every summed error to zero."""
    assert problem.Qi is not None
    scaled, summed, n = problem.scaled, np.flatnonzero(problem.Qi), problem.states
    C = (np.eye(n) if scaled.C is None else scaled.C[0])[summed]
    at_rest = np.hstack([scaled.A[0] - np.eye(n), scaled.B[0]])
    at_rest /= np.abs(at_rest).max(axis=1, keepdims=True, initial=1e-300)
    _, values, vectors = np.linalg.svd(at_rest)
    shares, values, _ = np.linalg.svd(C @ vectors[np.sum(values > 1e-11) :, :n].T)
    if (served := int(np.sum(values > 1e-9))) < len(summed):
        involved = summed[np.linalg.norm(shares[:, served:], axis=1) > 1e-3]
        raise ProblemError(
            "Qi",
            f"Qi asks for {len(summed)} integrators, but the inputs can hold only {served} errors "
            f"at zero. Set Qi to 0 for {len(summed) - served} of these: "
            f"{', '.join(problem.describe('output', k) for k in involved[:12])}.",
        )
