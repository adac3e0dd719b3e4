"""Theorem 1 and its corollary: the gain K and the cost-to-go X of every information set."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.problem import Problem
from ..model.units import rescaled
from ..numerics.arrays import (
    Floats,
    Indices,
    Selector,
    among,
    as_slice,
    at,
    block,
    by_key,
    join,
    largest,
    root,
)
from ..numerics.modes import Modes
from ..numerics.riccati import (
    RiccatiError,
    Stage,
    check_inputs_matter,
    riccati_step,
    solve_dare,
)
from ..support.errors import InputError
from ..support.progress import tracked
from .diagnosis import drift_notices, refusal
from .information_graph import InformationSet
from .information_structure import InformationStructure


@dataclass(eq=False)
class Gain:
    """The series K^r and X^r of one set r, and the blocks that they came from.

    The sign is the paper's, u = +Kζ. With a finite horizon T, K has T entries and X has T + 1.
    They are solved in natural units, and `K`, `X` and `stage` are in the user's. `notices` name
    the modes that a self-loop leaves on the unit circle. A self-loop that `forgets` carries
    nothing on, so the nodes meet all of its ζ again as noise.
    """

    problem: Problem
    set: InformationSet
    next_states: Indices
    scaled_K: Floats
    scaled_X: Floats
    scaled_stage: Stage
    following_X: Floats
    notices: tuple[str, ...] = ()
    forgets: bool = False

    @property
    def omega(self) -> Floats:
        """Ω = R + B'X⁺B, in natural units."""
        return self.scaled_stage.omega(self.following_X)

    @cached_property
    def whitening(self) -> Floats:
        """F with F'ΩF = I, for an infinite horizon."""
        values, vectors = np.linalg.eigh(self.omega[0])
        return vectors / np.sqrt(values.clip(min=1e-9))

    @cached_property
    def K(self) -> Floats:
        units = self.problem.units
        return rescaled(self.scaled_K, 1 / units.u[self.set.inputs], 1 / units.x[self.set.states])

    @property
    def X(self) -> Floats:
        units = self.problem.units.x[self.set.states]
        return rescaled(self.scaled_X, units, 1 / units)

    @cached_property
    def stage(self) -> Stage:
        stage = _stage(self.problem, self.set, as_slice(self.next_states))
        return _forgetful(stage) if self.forgets else stage

    @property
    def closed_loop(self) -> Floats:
        """A^{sr} + B^{sr}K^r, which carries ζ^r into the next set."""
        return self.stage.A + self.stage.B @ self.K


class Gains:
    """Every set's gain, each after those of the sets that lead to it.

    Only the self-loops' are kept. The others are solved on each walk, depth first, so that only
    those of one path are alive at a time.

    Where the plant outruns the messages, a self-loop that cannot stabilize its own states leaves
    them to the nodes that they go on to move.
    """

    def __init__(self, structure: InformationStructure) -> None:
        self._structure = structure
        self._problem = structure.problem
        self._noise_costs: dict[int, float] = {}

    @cached_property
    def loops(self) -> list[Gain]:
        may_forget = not self._structure.problem_class.is_nested
        sets = [s for s in self._structure.graph.sets if s.is_self_loop]
        return [
            solve_self_loop(self._problem, s, may_forget)
            for s in tracked("solving the self-loops", sets)
        ]

    @cached_property
    def central(self) -> Gain:
        """That of the whole plant, which is often a self-loop's."""
        for gain in () if self._structure.is_large else self.loops:
            if len(gain.set.nodes) == len(self._problem.nodes) and not gain.forgets:
                return gain
        return centralized_gain(self._problem.as_dense())

    @property
    def optimal_cost(self) -> float:
        """The paper's V₀. Each walk notes its parts, so it needs none of its own after one."""
        if not self._noise_costs:
            deque(self, maxlen=0)
        origins = zip(self._structure.topology.agents, self._structure.graph.paths, strict=True)
        ending = by_key((path[-1], agent.states) for agent, path in origins)
        lasting = (lasting_cost(gain, join(ending[gain.set.index])) for gain in self.loops)
        return sum(self._noise_costs.values()) + sum(lasting)

    def __iter__(self) -> Iterator[Gain]:
        entering = self._structure.entering
        costs = {}
        for gain in tracked("solving for the gains", self._walk(), len(self._structure.graph.sets)):
            if gain.set.index in entering:
                costs[gain.set.index] = noise_cost(gain, entering[gain.set.index])
            yield gain
        self._noise_costs = costs

    def _walk(self) -> Iterator[Gain]:
        graph = self._structure.graph
        for loop in self.loops:
            stack = [(loop, list(graph.predecessors[loop.set.index]))]
            while stack:
                gain, waiting = stack[-1]
                if not waiting:
                    yield stack.pop()[0]
                elif (r := waiting.pop()) != loop.set.index:
                    earlier = _solve_predecessor(self._problem, graph.sets[r], gain)
                    stack.append((earlier, list(graph.predecessors[r])))


def centralized_gain(problem: Problem) -> Gain:
    """That of the whole plant, as if every node knew every state at once."""
    nodes, x, u = map(np.arange, (len(problem.nodes), problem.states, problem.inputs))
    return solve_self_loop(problem, InformationSet(0, 0, nodes, x, u, 0, 0))


def noise_cost(gain: Gain, states: Indices) -> float:
    """What the noise on `states` adds to the optimal cost, given the gain of the set it enters."""
    problem = gain.problem.scaled
    own = as_slice(states)
    rows = among(gain.set.x, own)
    X = block(gain.scaled_X, rows, rows)
    W = block(problem.W, own, own)
    if problem.horizon is None:
        return float(np.vdot(X, W))
    return float((X[0] * block(problem.Sigma0, own, own)).sum() + (X[1:] * W).sum())


def lasting_cost(gain: Gain, states: Indices) -> float:
    """What the start of `states` costs for ever, in a self-loop with a mode that no input moves.

    Refuses the problem if their noise moves that mode, for then the cost grows without bound.
    """
    if not gain.notices:
        return 0.0
    problem, s, K = gain.problem.scaled, gain.set, gain.scaled_K[0]
    A, B, Q, R, S = (series[0] for series in gain.scaled_stage)
    charged = root(np.block([[Q, S], [S.T, R]])) @ np.vstack([np.eye(len(A)), K])
    modes = Modes.of(A + B @ K).seen_by(charged)
    among = np.isin(s.states, states)
    noise, start = (
        root(block(covariance, s.states, s.states) * np.outer(among, among)).T
        for covariance in (problem.W[0], problem.Sigma0)
    )
    lasting = None if modes.are_excited_by(noise) else modes.lasting(start)
    if lasting is None:
        failure = RiccatiError("unreachable", modes.into.T, np.linalg.eigvals(modes.motion)[0])
        raise refusal(problem, s.states, s.inputs, failure)
    return float(np.sum((charged @ lasting) ** 2))


def _stage(problem: Problem, r: InformationSet, next_x: Selector) -> Stage:
    return Stage(
        block(problem.A, next_x, r.x),
        block(problem.B, next_x, r.u),
        block(problem.Q, r.x, r.x),
        block(problem.R, r.u, r.u),
        block(problem.S, r.x, r.u),
    )


def _forgetful(stage: Stage) -> Stage:
    return stage._replace(A=0 * stage.A, B=0 * stage.B)


def _step(
    problem: Problem, r: InformationSet, stage: Stage, X_next: Floats
) -> tuple[Floats, Floats]:
    if problem.has_cheap_input:
        try:
            check_inputs_matter(stage.omega(X_next))
        except RiccatiError as failure:
            raise refusal(problem, r.states, r.inputs, failure) from None
    return riccati_step(stage, X_next)


def _solve_predecessor(problem: Problem, r: InformationSet, following: Gain) -> Gain:
    stage = _stage(problem.scaled, r, following.set.x)
    X_next = following.scaled_X[1:] if problem.horizon else following.scaled_X
    K, X = _step(problem, r, stage, X_next)
    if problem.horizon:
        X = np.concatenate([X, block(problem.scaled.Qf, r.states, r.states)[None]])
    return Gain(problem, r, following.set.states, K, X, stage, X_next)


def solve_self_loop(problem: Problem, s: InformationSet, may_forget: bool = False) -> Gain:
    stage = _stage(problem.scaled, s, s.x)
    if problem.horizon is not None:
        K, X = _recurse(problem, s, stage)
        return Gain(problem, s, s.states, K, X, stage, X[1:])
    constant = Stage(*(matrix[0] for matrix in stage))
    try:
        X, *left_alone = solve_dare(constant)
    except RiccatiError as failure:
        if may_forget and failure.kind != "free input":
            K = 0 * stage.S.mT
            X = stage.Q
            return Gain(problem, s, s.states, K, X, _forgetful(stage), X, forgets=True)
        raise refusal(problem, s.states, s.inputs, failure) from None
    K = riccati_step(constant, X)[0]
    notices = drift_notices(problem, s.states, *left_alone)
    return Gain(problem, s, s.states, K[None], X[None], stage, X[None], tuple(notices))


def _recurse(problem: Problem, s: InformationSet, stage: Stage) -> tuple[Floats, Floats]:
    """The classical Riccati recursion, back from the horizon."""
    horizon = problem.horizon or 0
    n = len(s.states)
    K = np.empty((horizon, len(s.inputs), n))
    X = np.empty((horizon + 1, n, n))
    X[horizon] = block(problem.scaled.Qf, s.states, s.states)
    with np.errstate(all="ignore"):
        for t in tracked(f"planning {s.label} step by step", reversed(range(horizon))):
            K[t], X[t] = _step(problem, s, Stage(*(at(series, t) for series in stage)), X[t + 1])
            if not largest(X[t]) < 1e150:
                raise InputError(
                    f"The cost of {problem.names_of(problem.state_owner[s.states])} overflows "
                    f"{horizon - t} steps before the horizon: an unstable mode is out of their "
                    "inputs' reach. Shorten the horizon, or add an input or an edge that "
                    "reaches it."
                )
    return K, X
