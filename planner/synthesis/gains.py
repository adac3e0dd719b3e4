"""Theorem 1 and its corollary: the gain K and the cost-to-go X of every information set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, as_slice, at, block, largest
from ..errors import InputError
from ..model.problem import Problem
from .information import InformationGraph, InformationSet
from .riccati import Stage, find_obstacle, riccati_step, stabilizing_solution


@dataclass(frozen=True, eq=False)
class Gain:
    """The series K^r and X^r of one set r, and the blocks that they came from.

    The sign is the paper's, u = +Kζ. With a finite horizon T, K has T entries and X has T + 1.
    """

    set: InformationSet
    K: Floats
    X: Floats
    stage: Stage

    @property
    def closed_loop(self) -> Floats:
        """A^{sr} + B^{sr}K^r, which carries ζ^r into the next set."""
        return self.stage.A + self.stage.B @ self.K


def solve_gains(problem: Problem, graph: InformationGraph) -> Iterator[Gain]:
    """Every set's gain, each after those of the sets that lead to it.

    The walk is depth first from each self-loop, so only the gains of one path are alive at
    a time unless the caller keeps them.
    """
    for loop in graph.sets:
        if not loop.is_self_loop:
            continue
        stack = [(_solve_self_loop(problem, loop), list(graph.predecessors[loop.index]))]
        while stack:
            gain, waiting = stack[-1]
            if not waiting:
                yield stack.pop()[0]
            elif (r := waiting.pop()) != loop.index:
                earlier = _solve_predecessor(problem, graph.sets[r], gain)
                stack.append((earlier, list(graph.predecessors[r])))


def noise_cost(problem: Problem, X: Floats, of_set: Indices, states: Indices) -> float:
    """What the noise on `states` adds to the optimal cost, given the X of the set it enters."""
    rows, own = as_slice(of_set.searchsorted(states)), as_slice(states)
    X, W = block(X, rows, rows), block(problem.W, own, own)
    if problem.horizon is None:
        return float((X * W).sum())
    return float((X[0] * block(problem.Sigma0, own, own)).sum() + (X[1:] * W).sum())


def centralized_solution(problem: Problem) -> Floats:
    """The series X of the whole plant, as if every node knew every state at once."""
    states, inputs = np.arange(problem.states), np.arange(problem.inputs)
    stage = _stage(problem, states, inputs, states)
    return _recurse(problem, stage, states)[1] if problem.horizon else _central_limit(stage)


def _central_limit(series: Stage) -> Floats:
    """The X of the whole plant, which may break condition (2) although no set does.

    A cost on differences alone does that. The infimum is then the limit of a vanishing cost
    on every state.
    """
    stage = Stage(*(matrix[0] for matrix in series))
    nudge = (largest(stage.Q) or 1.0) * np.eye(len(stage.Q))
    for size in (0.0, 1e-14, 1e-12, 1e-10, 1e-8):
        X = stabilizing_solution(stage._replace(Q=stage.Q + size * nudge))
        if X is not None:
            return X[None]
    raise InputError(_ill_conditioned("the whole plant"))


def _stage(problem: Problem, x: Indices, u: Indices, next_x: Indices) -> Stage:
    states, inputs, next_states = as_slice(x), as_slice(u), as_slice(next_x)
    return Stage(
        A=block(problem.A, next_states, states),
        B=block(problem.B, next_states, inputs),
        Q=block(problem.Q, states, states),
        R=block(problem.R, inputs, inputs),
        S=block(problem.S, states, inputs),
    )


def _solve_predecessor(problem: Problem, r: InformationSet, following: Gain) -> Gain:
    stage = _stage(problem, r.states, r.inputs, following.set.states)
    if problem.horizon is None:
        K, X = riccati_step(stage, following.X)
    else:
        K, X = riccati_step(stage, following.X[1:])
        X = np.concatenate([X, block(problem.Qf, r.states, r.states)[None]])
    return Gain(r, K, X, stage)


def _solve_self_loop(problem: Problem, s: InformationSet) -> Gain:
    stage = _stage(problem, s.states, s.inputs, s.states)
    if problem.horizon is not None:
        return Gain(s, *_recurse(problem, stage, s.states), stage)
    constant = Stage(*(matrix[0] for matrix in stage))
    X = stabilizing_solution(constant)
    if X is None:
        raise InputError(_explain_failure(problem, s, constant))
    return Gain(s, riccati_step(constant, X)[0][None], X[None], stage)


def _recurse(problem: Problem, stage: Stage, states: Indices) -> tuple[Floats, Floats]:
    """The classical Riccati recursion, back from the horizon."""
    horizon = problem.horizon or 0
    K = np.empty((horizon, stage.B.shape[-1], len(states)))
    X = np.empty((horizon + 1, len(states), len(states)))
    X[horizon] = block(problem.Qf, states, states)
    with np.errstate(all="ignore"):
        for t in reversed(range(horizon)):
            K[t], X[t] = riccati_step(Stage(*(at(series, t) for series in stage)), X[t + 1])
            if not largest(X[t]) < 1e150:
                names = _names(problem, problem.state_owner[states])
                raise InputError(
                    f"The cost of {names} overflows {horizon - t} steps before the horizon: an "
                    "unstable mode is out of their inputs' reach. Shorten the horizon, or add "
                    "an input or an edge that reaches it."
                )
    return K, X


def _names(problem: Problem, nodes: Indices) -> str:
    return ", ".join(problem.nodes[node].name for node in np.unique(nodes))


def _ill_conditioned(subject: str) -> str:
    return (
        f"No accurate stabilizing solution of the Riccati equation was found for {subject}: a "
        "mode is barely reachable or barely seen by the cost. Rescale the states and inputs to "
        "similar sizes, add weight to Q, or use a finite horizon."
    )


def _explain_failure(problem: Problem, s: InformationSet, stage: Stage) -> str:
    members = _names(problem, s.nodes)
    obstacle = find_obstacle(stage)
    if obstacle is None:
        return _ill_conditioned(members)
    weights = obstacle.weight_of_state
    culprits = _names(problem, problem.state_owner[s.states][weights > 0.1 * weights.max()])
    value = obstacle.eigenvalue
    mode = f"the mode of {culprits} with eigenvalue {value if value.imag else value.real:.4g}"
    if obstacle.unreachable:
        return (
            f"No controller stabilizes {mode}: news of it reaches only {members}, where no input "
            f"moves it. Add an edge from {culprits} to a node whose input does, give {culprits} "
            "an input in B, or use a finite horizon."
        )
    return (
        f"The cost does not see {mode}, which lies on the unit circle, so no stabilizing "
        f"controller is optimal. Put weight on {culprits} in Q, or use a finite horizon."
    )
