"""The one way to add states to a problem, and to take them out of what the user sees.

A *register* is a state that its node computes from its own measurement, such as the running sum of
an error. The planner treats it as one more state, which is measured exactly. The node then keeps it
in its memory (`realization/registers.py`), so the plant never hears of it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support.arrays import Floats, Indices, apply, during, join
from ..support.errors import ProblemError
from .limits import check_dimensions
from .names import Entries
from .problem import Node, Problem


@dataclass(frozen=True, eq=False)
class Registers:
    """r⁺ = of_y (y - its set point) + of_r r. Their `weights` shape the gains, and are no cost."""

    names: tuple[str, ...]
    owner: Indices
    of_y: Floats
    of_r: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Extension:
    """The user's entries come first in the larger x and y, and the registers last.

    Between them, x has the sensors' noise. A register takes that in, and as a state it stays
    independent of the other noises.
    """

    original: Problem
    registers: Registers | None = None

    @cached_property
    def problem(self) -> Problem:
        """What the controller is designed for."""
        if self.registers is None:
            return self.original
        return _with_registers(self.original, self.registers)

    @property
    def charged(self) -> Problem:
        """The same, with only the costs that the user is told."""
        if self.registers is None:
            return self.original
        unweighted = replace(self.registers, weights=0 * self.registers.weights)
        return _with_registers(self.original, unweighted)


def extend(problem: Problem) -> Extension:
    if problem.Qi is None:
        return Extension(problem)
    cure = "Qi needs the whole plant at once."
    check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1, cure)
    problem = problem.as_dense()
    if problem.horizon is None:
        _check_sums_can_rest(problem)
    return Extension(problem, _sums(problem))


def _sums(problem: Problem) -> Registers:
    assert problem.Qi is not None
    summed = np.flatnonzero(problem.Qi)
    return Registers(
        names=tuple(f"the sum of {problem.describe('output', k)}" for k in summed),
        owner=problem.output_owner[summed],
        of_y=np.eye(problem.outputs)[summed],
        of_r=np.eye(len(summed)),
        weights=problem.Qi[summed],
    )


def _with_registers(problem: Problem, registers: Registers) -> Problem:
    n, m, p, count = problem.states, problem.inputs, problem.outputs, len(registers.names)
    C = np.eye(n)[None] if problem.C is None else problem.C
    V = np.zeros((1, 0, 0)) if problem.V is None else problem.V
    noises = V.shape[1]
    size = n + noises + count
    x, v, r = slice(n), slice(n, n + noises), slice(n + noises, size)

    A = _padded(problem.A, (size, size), len(C))
    A[:, r, x] = during(registers.of_y @ C, 0, len(A))
    A[:, r, v] = registers.of_y[:, :noises]
    A[:, r, r] = registers.of_r
    Q, Qf = _padded(problem.Q, (size, size)), np.pad(problem.Qf, (0, size - n))
    Q[:, r, r] = Qf[r, r] = np.diag(registers.weights)
    W, Sigma0 = _padded(problem.W, (size, size), len(V)), np.pad(problem.Sigma0, (0, size - n))
    W[:, v, v], Sigma0[v, v] = during(V, 1, len(W)), V[0]
    disturbance = _padded(problem.disturbance, (size,), max(len(C), len(problem.setpoint)))
    setpoint = during(problem.setpoint, 0, len(disturbance))
    disturbance[:, r] = -apply(registers.of_y @ C, 0, setpoint)
    sensors = _padded(C, (p + count, size))
    sensors[:, :p, v], sensors[:, p:, r] = np.eye(p, noises), np.eye(count)

    nodes, state_entries, output_entries = _larger_layout(problem, registers, noises)
    return replace(
        problem,
        nodes=nodes,
        state_entries=state_entries,
        output_entries=output_entries,
        A=A,
        B=_padded(problem.B, (size, m)),
        C=None if problem.C is None else sensors,
        V=None if problem.C is None else np.zeros((1, p + count, p + count)),
        Q=Q,
        Qf=Qf,
        S=_padded(problem.S, (size, m)),
        W=W,
        Sigma0=Sigma0,
        x0=np.pad(problem.x0, (0, size - n)),
        setpoint=_padded(problem.setpoint, (size,)),
        disturbance=disturbance,
        controller=problem.controller and problem.controller.times(np.eye(p, p + count)),
        **dict.fromkeys(("truth", "exact", "G", "source_W", "Qi")),
    )


def _padded(series: Floats, shape: tuple[int, ...], steps: int = 1) -> Floats:
    """With zeros after its own entries, and at least so many steps."""
    extra = [(0, new - old) for new, old in zip(shape, series.shape[1:], strict=True)]
    return np.pad(during(series, 0, max(len(series), steps)), [(0, 0), *extra])


def _larger_layout(
    problem: Problem, registers: Registers, noises: int
) -> tuple[tuple[Node, ...], Entries, Entries]:
    """The nodes, the states and the outputs."""
    outputs = [problem.describe("output", k) for k in range(problem.outputs)]
    states = [problem.describe("state", k) for k in range(problem.states)]
    states += [f"the noise on {name}" for name in outputs[:noises]]
    state_owner = join([problem.state_owner, problem.output_owner[:noises], registers.owner])
    output_owner = join([problem.output_owner, registers.owner])
    nodes = tuple(
        replace(
            node,
            states=int(np.sum(state_owner == k)),
            outputs=None if problem.C is None else int(np.sum(output_owner == k)),
        )
        for k, node in enumerate(problem.nodes)
    )
    return (
        nodes,
        Entries((*states, *registers.names), state_owner),
        Entries((*outputs, *registers.names), output_owner),
    )


def _check_sums_can_rest(problem: Problem) -> None:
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
