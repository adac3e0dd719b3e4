"""Theorem 1 and the images on each agent's neighbourhood, for many agents at a time.

With a radius, an innovation's sets all lie within its origin's neighbourhood, which is its
self-loop. Neighbourhoods of one size are stacked, and a smaller set is a mask on the stack. The
result is that of `gains` and `images`. All is in natural units, and the states are measured.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filter import Bank
from ..gains.diagnosis import refusal
from ..gains.riccati import (
    Obstacle,
    Stage,
    check_inputs_matter,
    riccati_step,
    solve_endless,
    solve_many,
)
from ..model.limits import MOST_BYTES, MOST_SIGNALS, format_bytes
from ..model.problem import Problem
from ..model.topology import Agent
from ..support.arrays import Floats, Indices, join
from ..support.errors import InputError
from ..support.progress import report
from ..support.sparse import gathered

BATCH_ENTRIES = 200_000


class _Ball(NamedTuple):
    """One origin's neighbourhood, and the age at which each member and each entry has heard."""

    origin: int
    members: Indices
    delays: Indices
    states: Indices
    inputs: Indices
    state_ages: Indices
    input_ages: Indices


def local_banks(
    problem: Problem, agents: Sequence[Agent], news: list[dict[int, int]]
) -> tuple[Bank, ...]:
    """One for each origin. `news` has the delay to each agent that hears of it."""
    _check_size(agents, news)
    agent_of_state, agent_of_input = (
        np.empty(problem.states, np.intp),
        np.empty(problem.inputs, np.intp),
    )
    for i, agent in enumerate(agents):
        agent_of_state[agent.states], agent_of_input[agent.inputs] = i, i
    alike: defaultdict[tuple[int, ...], list[_Ball]] = defaultdict(list)
    for j, heard in enumerate(news):
        members, delays = np.array(sorted(heard.items())).T
        x, u = join([agents[i].states for i in heard]), join([agents[i].inputs for i in heard])
        x.sort()
        u.sort()
        ages = (delays[members.searchsorted(own)] for own in (agent_of_state[x], agent_of_input[u]))
        alike[len(x), len(u), len(agents[j].states), max(heard.values())].append(
            _Ball(j, members, delays, x, u, *ages)
        )
    banks: dict[int, Bank] = {}
    for (n, *_), balls in alike.items():
        size = max(BATCH_ENTRIES // max(n * n, 1), 1)
        for batch in (balls[first : first + size] for first in range(0, len(balls), size)):
            report("solving the neighbourhoods", len(banks), len(agents))
            banks.update(
                zip((ball.origin for ball in batch), _solve(problem, agents, batch), strict=True)
            )
    return tuple(banks[j] for j in range(len(agents)))


def _check_size(agents: Sequence[Agent], news: list[dict[int, int]]) -> None:
    sizes = np.array([sum(len(agents[i].states) for i in heard) for heard in news], float)
    needed = 8 * float(sizes**2 @ [len(heard) + 12 for heard in news])
    if sizes.max() > MOST_SIGNALS or needed > MOST_BYTES:
        raise InputError(
            f"With this radius, a neighbourhood has up to {sizes.max():,.0f} states and the plan "
            f"would need about {format_bytes(needed)}. The limits are {MOST_SIGNALS:,} and "
            f"{format_bytes(MOST_BYTES)}. Use a smaller radius."
        )


def _solve(problem: Problem, agents: Sequence[Agent], balls: list[_Ball]) -> list[Bank]:
    x, u, x_ages, u_ages = (np.array(column) for column in list(zip(*balls, strict=True))[3:])
    scaled, last = problem.scaled, int(balls[0].delays.max())
    sides = {"A": (x, x), "B": (x, u), "Q": (x, x), "R": (u, u), "S": (x, u)}
    whole = Stage(*(gathered(getattr(scaled, key)[0], *side) for key, side in sides.items()))
    loop, X = _solve_loops(problem, whole, x, u)
    K = riccati_step(loop, X)[0]
    steps = [(loop, K)]
    for age in reversed(range(last)):
        stage = _masked(whole, x_ages <= age, u_ages <= age, x_ages <= age + 1)
        _require_effect(problem, stage.R + stage.B.mT @ X @ stage.B, x, u)
        earlier_K, X = riccati_step(stage, X)
        steps.insert(0, (stage, earlier_K))
    own = np.array([agents[ball.origin].states for ball in balls])
    image, taps, length = (x[:, :, None] == own[:, None, :]).astype(float), [], max(last, 1)
    for stage, gain in steps[:length]:
        action = gain @ image
        taps.append(np.concatenate([image, action], axis=1))
        image = stage.A @ image + stage.B @ action
    taps = np.concatenate([*taps, 0 * taps[0]], axis=2)
    readout = np.concatenate([np.broadcast_to(np.eye(x.shape[1]), X.shape), K], axis=1)
    update = np.concatenate([loop.A + loop.B @ K, image], axis=2)
    sizes, lengths = np.array([own.shape[1]]), np.array([length])
    return [
        Bank(
            members=ball.members,
            origins=np.array([ball.origin]),
            delays=ball.delays[:, None],
            sizes=sizes,
            lengths=lengths,
            innovations=own[k],
            states=ball.states,
            outputs=ball.states,
            inputs=ball.inputs,
            taps=taps[k, None],
            readout=readout[k, None],
            update=update[k, None],
        )
        for k, ball in enumerate(balls)
    ]


def _solve_loops(problem: Problem, whole: Stage, x: Indices, u: Indices) -> tuple[Stage, Floats]:
    """Those that the quick way leaves are solved singly. One that has no solution forgets."""
    X, is_solved = solve_many(whole)
    loop = Stage(*(matrix.copy() for matrix in whole))
    for k in np.flatnonzero(~is_solved):
        try:
            X[k] = solve_endless(Stage(*(matrix[k] for matrix in whole))).X
        except Obstacle as obstacle:
            if obstacle.kind == "free input":
                raise refusal(problem, x[k], u[k], obstacle) from None
            X[k], loop.A[k], loop.B[k], loop.S[k], loop.R[k] = (
                whole.Q[k],
                0,
                0,
                0,
                np.eye(u.shape[1]),
            )
    return loop, X


def _masked(stage: Stage, states: np.ndarray, inputs: np.ndarray, next_states: np.ndarray) -> Stage:
    """An input outside the set costs 1 and moves nothing, so its gain is zero."""
    x, u, following = states[:, None, :], inputs[:, None, :], next_states[:, :, None]
    return Stage(
        stage.A * (following & x),
        stage.B * (following & u),
        stage.Q * (x.mT & x),
        np.where(u.mT & u, stage.R, np.eye(u.shape[2])),
        stage.S * (x.mT & u),
    )


def _require_effect(problem: Problem, omega: Floats, x: Indices, u: Indices) -> None:
    if not omega.size or np.all(np.linalg.slogdet(omega)[1] > -20):
        return
    for k, one in enumerate(omega):
        try:
            check_inputs_matter(one)
        except Obstacle as obstacle:
            raise refusal(problem, x[k], u[k], obstacle) from None
