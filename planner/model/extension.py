"""The states that the nodes keep themselves, and the problem that has them too.

A *register* is a state that its node computes itself: the running sum of an error, or a *known*
state, which follows from the node's own inputs. The planner treats it as a state that is measured
exactly. The node then keeps it in its memory (`realization/registers.py`), so the plant never
sends it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..support.arrays import Floats, Indices, apply, during, join
from ..support.errors import ProblemError
from .limits import check_dimensions
from .names import Entries
from .problem import Problem
from .states import NewStates, padded, with_states


@dataclass(frozen=True, eq=False)
class Extension:
    """The larger y is the user's, then the `known` states, then the sums of the `summed` entries.

    The larger x is the user's, then the sensors' noise, then the sums. A sum takes that noise in,
    and as a state it stays independent of the other noises.
    """

    original: Problem
    known: Indices = field(default_factory=lambda: join([]))
    summed: Indices = field(default_factory=lambda: join([]))

    @property
    def has_sums(self) -> bool:
        return len(self.summed) > 0

    @property
    def has_registers(self) -> bool:
        return self.has_sums or len(self.known) > 0

    @cached_property
    def without_sums(self) -> Problem:
        """The user's x and costs, with the known states measured too."""
        return _measuring(self.original, self.known) if len(self.known) else self.original

    @cached_property
    def problem(self) -> Problem:
        """What the controller is designed for."""
        if self.original.Qi is None or not self.has_sums:
            return self.without_sums
        return self._with_sums(self.original.Qi[self.summed])

    @property
    def charged(self) -> Problem:
        """The same, with only the costs that the user is told."""
        return self._with_sums(np.zeros(len(self.summed))) if self.has_sums else self.problem

    def _with_sums(self, weights: Floats) -> Problem:
        noises = 0 if self.without_sums.C is None else self.original.outputs
        names = tuple(self.original.describe("output", k) for k in self.summed)
        return _with_sums(self.without_sums, self.summed, names, weights, noises)


def extend(problem: Problem) -> Extension:
    return replace(extend_by_sums(problem), known=problem.known_states)


def extend_by_sums(problem: Problem) -> Extension:
    """For a controller that reads only y, and so keeps no known states."""
    if problem.Qi is None:
        return Extension(problem)
    cure = "Qi needs the whole plant at once."
    check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1, cure)
    summed, problem = np.flatnonzero(problem.Qi), problem.as_dense()
    if problem.horizon is None:
        _check_sums_can_rest(problem)
    return Extension(problem, summed=summed)


def _measuring(problem: Problem, known: Indices) -> Problem:
    """With these states at the end of y. If y is then x, the problem has no sensors."""
    problem = problem.as_dense()
    assert problem.C is not None and problem.V is not None, "known states are not part of y"
    n, p, count = problem.states, problem.outputs, len(known)
    C = padded(problem.C, (p + count, n))
    C[:, p:] = np.eye(n)[known]
    owner = join([problem.output_owner, problem.state_owner[known]])
    V = padded(problem.V, (p + count, p + count))
    problem = replace(problem, Qi=None, controller=None)
    is_all_of_x = np.array_equal(owner, problem.state_owner) and (np.eye(n) == C).all()
    if is_all_of_x and not V.any():
        nodes = tuple(replace(node, outputs=None) for node in problem.nodes)
        return replace(problem, nodes=nodes, C=None, V=None, output_entries=None)
    names = [problem.describe("output", k) for k in range(p)]
    names += [problem.describe("state", k) for k in known]
    return _with_outputs(problem, Entries(tuple(names), owner), C, V)


def _with_outputs(problem: Problem, entries: Entries, C: Floats, V: Floats) -> Problem:
    assert entries.owner is not None
    counts = np.bincount(entries.owner, minlength=len(problem.nodes)).tolist()
    nodes = tuple(replace(node, outputs=counts[k]) for k, node in enumerate(problem.nodes))
    return replace(problem, nodes=nodes, output_entries=entries, C=C, V=V)


def _with_sums(
    problem: Problem, summed: Indices, names: tuple[str, ...], weights: Floats, noises: int
) -> Problem:
    """s⁺ = s + y - its set point. Only the first `noises` entries of y may have noise."""
    n, p, count = problem.states, problem.outputs, len(summed)
    C = np.eye(n)[None] if problem.C is None else problem.C
    V = np.zeros((1, 0, 0)) if problem.V is None else problem.V[:, :noises, :noises]
    size = n + noises + count
    v, s = slice(n, n + noises), slice(n + noises, size)

    sensors = padded(C, (p + count, size))
    sensors[:, :p, v], sensors[:, p:, s] = np.eye(p, noises), np.eye(count)
    of_x = np.zeros((len(C), noises + count, size))
    of_x[:, noises:] = sensors[:, summed] + sensors[:, p:]
    setpoint = during(problem.setpoint, 0, max(len(C), len(problem.setpoint)))
    disturbance = np.pad(-apply(np.eye(p)[summed] @ C, 0, setpoint), [(0, 0), (noises, 0)])
    outputs = [problem.describe("output", k) for k in range(p)]
    states = (*outputs[:noises], *names)
    owner = join([problem.output_owner[:noises], problem.output_owner[summed]])
    plain = replace(problem, **dict.fromkeys(("truth", "exact", "G", "source_W", "Qi")))
    larger = with_states(plain, NewStates(states, owner, of_x, disturbance=disturbance))

    Q, Qf, Sigma0 = larger.Q.copy(), larger.Qf.copy(), larger.Sigma0.copy()
    Q[:, s, s] = Qf[s, s] = np.diag(weights)
    W = padded(larger.W, (size, size), len(V))
    W[:, v, v], Sigma0[v, v] = during(V, 1, len(W)), V[0]
    entries = Entries((*outputs, *names), join([problem.output_owner, owner[noises:]]))
    larger = replace(larger, Q=Q, Qf=Qf, W=W, Sigma0=Sigma0, output_entries=entries)
    if problem.C is None:
        return larger
    controller = problem.controller and problem.controller.widened(p + count)
    larger = replace(larger, controller=controller)
    return _with_outputs(larger, entries, sensors, np.zeros((1, p + count, p + count)))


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
