"""Theorem 1 and the responses to innovations on each agent's neighbourhood, many at a time.

With a radius, an innovation's sets all lie within its origin's neighbourhood, which is its
self-loop. Neighbourhoods of one size are stacked, and a smaller set is a mask on the stack. The
result is that of `gains` and `InnovationResponses`. Only the Kalman gains differ a little, since
each is solved on a patch of the plant. All is in natural units.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.problem import Problem
from ...model.size_limits import MOST_BYTES_BY_NEIGHBOURHOODS, MOST_SIGNALS, format_bytes
from ...model.topology import Agent, agent_of_entries
from ...numerics.arrays import Floats, Indices, batches, join
from ...numerics.riccati import (
    RiccatiError,
    Stage,
    check_inputs_matter,
    gathered_stages,
    riccati_step,
    solve_dare,
    solve_many,
)
from ...numerics.sparse import gathered
from ...plan.filter import Bank
from ...support.errors import InputError
from ...support.progress import report
from ...theory.diagnosis import refusal
from .kalman import patch_gains
from .responses import empty_bank

# Of the small objects that describe one agent, in the problem and in the plan.
AGENT_BYTES = 15_000


def local_banks(
    problem: Problem, agents: Sequence[Agent], news: list[dict[int, int]]
) -> list[Bank]:
    """One for each origin. `news` has the delay to each agent that hears of it."""
    _check_size(agents, news)
    owners = agent_of_entries(problem, agents)
    gains = patch_gains(problem, agents)
    banks = [_lay_out(j, heard, agents) for j, heard in enumerate(news)]
    origins = [j for j, agent in enumerate(agents) if len(agent.measured)]
    done = 0
    for batch in batches(_shape(banks[j]) for j in origins):
        report("solving the neighbourhoods", done, len(agents))
        alike = [origins[k] for k in batch]
        done += len(batch)
        solved = _solve(problem, [banks[j] for j in alike], owners, [gains[j] for j in alike])
        for j, bank in zip(alike, solved, strict=True):
            banks[j] = bank
    return banks


def _lay_out(j: int, heard: dict[int, int], agents: Sequence[Agent]) -> Bank:
    """An agent with no sensor has no news, so it needs no coefficients, and no ζ."""
    has_news = len(agents[j].measured) > 0
    members, delays = np.array(sorted(heard.items()) if has_news else [(j, 0)]).T
    bank = empty_bank(agents, members, [j], delays[:, None], [max(delays.max(), 1)])
    return bank if has_news else replace(bank, states=join([]))


def _shape(bank: Bank) -> tuple[int, ...]:
    entries = bank.states, bank.inputs, bank.outputs, bank.innovations
    return *map(len, entries), int(bank.delays.max())


def _check_size(agents: Sequence[Agent], news: list[dict[int, int]]) -> None:
    sizes = np.array([sum(len(agents[i].states) for i in heard) for heard in news], float)
    # An upper estimate, in which each member has its own copy of the update, as on a grid.
    needed = 8 * float(sizes**2 @ [len(heard) + 12 for heard in news]) + AGENT_BYTES * len(agents)
    if sizes.max() > MOST_SIGNALS or needed > MOST_BYTES_BY_NEIGHBOURHOODS:
        raise InputError(
            f"With this radius, a neighbourhood has up to {sizes.max():,.0f} states and the plan "
            f"would need about {format_bytes(needed)}. The limits are {MOST_SIGNALS:,} and "
            f"{format_bytes(MOST_BYTES_BY_NEIGHBOURHOODS)}. Use a smaller radius."
        )


def _solve(
    problem: Problem, banks: list[Bank], owners: Sequence[Indices], kalman_gains: list[Floats]
) -> list[Bank]:
    """The banks are of one shape. An entry's *age* is that at which its agent has heard."""
    x, u, y, innovations, origins = (
        np.array([getattr(bank, key) for bank in banks])
        for key in ("states", "inputs", "outputs", "innovations", "origins")
    )
    x_ages, u_ages, y_ages = (
        np.array(list(map(_ages, banks, owner[entries])))
        for owner, entries in zip(owners, (x, u, y), strict=True)
    )
    steps = _gains_by_age(problem, x, u, x_ages, u_ages, int(banks[0].delays.max()))
    loop, K = steps[-1]
    sensors = gathered(problem.scaled.sensors[0], y, x)
    response = np.zeros((*x.shape, innovations.shape[1]))
    taps = []
    response[owners[0][x] == origins] = np.vstack(kalman_gains)
    is_own = y[:, :, None] == innovations[:, None, :]
    for age, (stage, gain) in enumerate(steps[: banks[0].lengths[0]]):
        # A tap is taken off the measurements of those who have heard of it.
        explained = sensors @ response * (y_ages <= age)[:, :, None]
        if age == 0:
            explained = np.where(is_own.any(axis=2, keepdims=True), is_own, explained)
        action = gain @ response
        taps.append(np.concatenate([explained, action], axis=1))
        response = stage.A @ response + stage.B @ action
    taps = np.concatenate([*taps, 0 * taps[0]], axis=2)
    readout = np.concatenate([sensors, K], axis=1)
    update = np.concatenate([loop.A + loop.B @ K, response], axis=2)
    return [
        replace(bank, taps=taps[k, None], readout=readout[k, None], update=update[k, None])
        for k, bank in enumerate(banks)
    ]


def _ages(bank: Bank, agents: Indices) -> Indices:
    return bank.delays[bank.members.searchsorted(agents), 0]


def _gains_by_age(
    problem: Problem, x: Indices, u: Indices, x_ages: Indices, u_ages: Indices, last: int
) -> list[tuple[Stage, Floats]]:
    """The stage and the K of each set on the path, up to the self-loop at age `last`."""
    whole = gathered_stages(problem.scaled.stage, x, u)
    loop, X = _solve_loops(problem, whole, x, u)
    steps = [(loop, riccati_step(loop, X)[0])]
    for age in reversed(range(last)):
        stage = _masked(whole, x_ages <= age, u_ages <= age, x_ages <= age + 1)
        try:
            check_inputs_matter(stage.omega(X))
        except RiccatiError as failure:
            raise refusal(problem, x[failure.index], u[failure.index], failure) from None
        K, X = riccati_step(stage, X)
        steps.insert(0, (stage, K))
    return steps


def _solve_loops(problem: Problem, whole: Stage, x: Indices, u: Indices) -> tuple[Stage, Floats]:
    """Those that the quick way leaves are solved singly. One that has no solution forgets."""
    X, is_solved = solve_many(whole)
    loop = Stage(*(matrix.copy() for matrix in whole))
    for k in np.flatnonzero(~is_solved):
        try:
            X[k] = solve_dare(Stage(*(matrix[k] for matrix in whole))).X
        except RiccatiError as failure:
            if failure.kind == "free input":
                raise refusal(problem, x[k], u[k], failure) from None
            loop.A[k] = loop.B[k] = loop.S[k] = 0
            X[k], loop.R[k] = whole.Q[k], np.eye(u.shape[1])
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
