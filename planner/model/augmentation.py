"""The states that the nodes keep themselves, and the problem that has them too.

A *register* is a state that its node computes itself: the running sum of an error, or a *known*
state, which follows from the node's own inputs. The planner treats it as a state that is measured
exactly. The node then keeps it in its memory (`nodes/registers.py`), so the plant never
sends it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Indices, apply, during, join
from ..numerics.series import (
    are_equal,
    diagonal_of,
    identity,
    padded,
    part,
    plus_at,
    stacked,
    zeros,
)
from ..numerics.sparse import as_series
from .names import Entries
from .problem import Problem
from .size_limits import check_whole
from .states import NewStates, with_measured, with_outputs, with_states
from .steady_state import check_sums_can_rest


@dataclass(frozen=True, eq=False)
class Augmented:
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
        return _with_sums(self, self.original.Qi) if self.has_sums else self.without_sums

    @property
    def charged(self) -> Problem:
        """The same, with only the costs that the user is told."""
        return _with_sums(self, np.zeros(self.original.outputs)) if self.has_sums else self.problem


def augment(problem: Problem) -> Augmented:
    """A sparse problem stays so, unless it has registers and is to be planned whole."""
    has_registers = problem.Qi is not None or len(problem.known_states) > 0
    if has_registers and problem.radius is None:
        check_whole(problem)
        problem = problem.as_dense()
    return replace(augment_by_sums(problem), known=problem.known_states)


def augment_by_sums(problem: Problem) -> Augmented:
    """For a controller that reads only y, and so keeps no known states."""
    if problem.Qi is None:
        return Augmented(problem)
    if problem.horizon is None:
        check_sums_can_rest(problem)
    return Augmented(problem, summed=np.flatnonzero(problem.Qi))


def _measuring(problem: Problem, known: Indices) -> Problem:
    """With these states at the end of y. If y is then x, the problem has no sensors."""
    problem = with_measured(replace(problem, Qi=None, controller=None), known)
    is_by_node = np.array_equal(problem.output_owner, problem.state_owner)
    is_all_of_x = is_by_node and are_equal(problem.C, identity(problem.A, problem.states))
    if not is_all_of_x or problem.V is None or problem.V.any():
        return problem
    nodes = tuple(replace(node, outputs=None) for node in problem.nodes)
    return replace(problem, nodes=nodes, C=None, V=None, output_entries=None)


def _with_sums(augmented: Augmented, weights: Any) -> Problem:
    """s⁺ = s + y - its set point. Only the user's entries of y have `weights`, or noise."""
    problem, summed = augmented.without_sums, augmented.summed
    noises = 0 if problem.C is None else len(weights)
    names = tuple(augmented.original.describe("output", k) for k in summed)
    n, p, count, like = problem.states, problem.outputs, len(summed), problem.A
    C = problem.sensors
    size = n + noises + count
    v = slice(n, n + noises)
    s = slice(n + noises, size)

    sensors = plus_at(padded(C, (p + count, size)), slice(noises), v, identity(like, noises))
    sensors = plus_at(sensors, slice(p, None), s, identity(like, count))
    of_x = stacked(zeros(like, noises, size), part(sensors, summed) + part(sensors, slice(p, None)))
    setpoint = during(problem.setpoint, 0, max(len(C), len(problem.setpoint)))
    disturbance = np.pad(-apply(part(C, summed), 0, setpoint), [(0, 0), (noises, 0)])
    outputs = problem.describe_all("output")
    states = (*outputs[:noises], *names)
    owner = join([problem.output_owner[:noises], problem.output_owner[summed]])
    plain = replace(problem, **dict.fromkeys(("truth", "exact", "G", "source_W", "Qi")))
    larger = with_states(plain, NewStates(states, owner, of_x, disturbance=disturbance))

    Qi = diagonal_of(like, weights[summed])
    entries = Entries((*outputs, *names), join([problem.output_owner, owner[noises:]]))
    Qf = plus_at(as_series(larger.Qf), s, s, Qi)[0]
    larger = replace(larger, Q=plus_at(larger.Q, s, s, Qi), Qf=Qf, output_entries=entries)
    if problem.V is None:
        return larger
    V = part(problem.V, slice(noises), slice(noises))
    W = plus_at(padded(larger.W, (size, size), len(V)), v, v, V)
    if len(V) > 1:  # the noise of a step is drawn at the one before
        W[:, v, v] = during(V, 1, len(W))
    Sigma0 = plus_at(as_series(larger.Sigma0), v, v, as_series(V[0]))[0]
    larger = replace(larger, W=W, Sigma0=Sigma0)
    return with_outputs(larger, entries, sensors, zeros(like, p + count, p + count))
