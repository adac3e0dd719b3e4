"""The states that the nodes keep themselves, and the problem that has them too.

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
from .problem import Problem
from .states import NewStates, padded, with_states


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
    n, p, count = problem.states, problem.outputs, len(registers.names)
    C = np.eye(n)[None] if problem.C is None else problem.C
    V = np.zeros((1, 0, 0)) if problem.V is None else problem.V
    noises = V.shape[1]
    size = n + noises + count
    v, r = slice(n, n + noises), slice(n + noises, size)

    sensors = padded(C, (p + count, size))
    sensors[:, :p, v], sensors[:, p:, r] = np.eye(p, noises), np.eye(count)
    of_x = np.zeros((len(C), noises + count, size))
    of_x[:, noises:] = np.hstack([registers.of_y, registers.of_r]) @ sensors
    setpoint = during(problem.setpoint, 0, max(len(C), len(problem.setpoint)))
    disturbance = np.pad(-apply(registers.of_y @ C, 0, setpoint), [(0, 0), (noises, 0)])
    outputs = [problem.describe("output", k) for k in range(p)]
    names = (*(f"the noise on {name}" for name in outputs[:noises]), *registers.names)
    owner = join([problem.output_owner[:noises], registers.owner])
    plain = replace(problem, **dict.fromkeys(("truth", "exact", "G", "source_W", "Qi")))
    larger = with_states(plain, NewStates(names, owner, of_x, disturbance=disturbance))

    Q, Qf, Sigma0 = larger.Q.copy(), larger.Qf.copy(), larger.Sigma0.copy()
    Q[:, r, r] = Qf[r, r] = np.diag(registers.weights)
    W = padded(larger.W, (size, size), len(V))
    W[:, v, v], Sigma0[v, v] = during(V, 1, len(W)), V[0]
    output_owner = join([problem.output_owner, registers.owner])
    output_entries = Entries((*outputs, *registers.names), output_owner)
    larger = replace(larger, Q=Q, Qf=Qf, W=W, Sigma0=Sigma0, output_entries=output_entries)
    if problem.C is None:
        return larger
    counts = np.bincount(output_owner, minlength=len(problem.nodes)).tolist()
    return replace(
        larger,
        nodes=tuple(replace(node, outputs=counts[k]) for k, node in enumerate(larger.nodes)),
        C=sensors,
        V=np.zeros((1, p + count, p + count)),
        controller=problem.controller and problem.controller.times(np.eye(p, p + count)),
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
