"""What a user's controller costs, from its wired programs. An unstable one costs infinity."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..gains.diagnosis import drift_notices
from ..gains.theorem import centralized_gain
from ..model.modes import Modes, hidden_modes, span
from ..model.problem import Problem
from ..plan import Plan
from ..signals.feedforward import known_cost, solve_feedforward
from ..support.arrays import Floats, Indices, join, largest, root, spectral_radius
from ..support.errors import InputError
from ..support.sparse import MOST_DENSE_STATES, is_sparse
from ..support.threads import threads_for
from .bounds import centralized_cost
from .misses.lyapunov import Lyapunov
from .misses.moments import Loop
from .misses.reduction import LARGEST_LOOP, loop_size
from .misses.steady import SteadyState
from .misses.transient import cost_over

IDLE_MODE = "The controller has a mode that never fades, and that no cost depends on."


class WiredPrice(NamedTuple):
    """Only probes give the last three. `lasting` has the states that grow, or else that drift."""

    cost: float
    error: float = 0.0
    input_variances: Floats | None = None
    lasting: Indices = join([])


def wired_price(plan: Plan) -> WiredPrice:
    """On the plant that the plan simulates, and with no misses. A sparse one is probed."""
    problem = plan.plant.problem
    if not is_sparse(problem.A):
        return WiredPrice(_exact_cost(plan))
    from .probes.loop import Wired
    from .probes.probing import probe

    simulated = problem.with_model(problem.truth) if problem.truth else problem
    probed = probe(simulated, partial(Wired, plan))
    cost = probed.costs[0] + known_cost(plan.plant)
    return WiredPrice(cost, probed.errors[0], probed.input_variances, probed.lasting)


def _exact_cost(plan: Plan) -> float:
    problem = plan.plant.problem
    if (size := loop_size(plan) + problem.states) > LARGEST_LOOP:
        raise InputError(
            f"With this controller, the loop has {size:,} states and numbers under way. It is "
            f"priced as a whole, for which the limit is {LARGEST_LOOP:,}. Use fewer remote entries"
            f"{', or give a radius' if problem.states > MOST_DENSE_STATES else ''}."
        )
    with threads_for(size):
        if problem.horizon:
            cost = cost_over(plan, {}, problem.horizon, is_reduced=True)
        else:
            steady = SteadyState(plan, is_reduced=True)
            cost = steady.cost(steady.under({}))
    return float(cost) if cost is not None and cost < 1e150 else math.inf


def largest_pole(plan: Plan) -> float | None:
    """Its size. None for a plant that varies with time, or is sparse."""
    problem = plan.plant.problem
    if is_sparse(problem.A):
        return None
    if any(series is not None and len(series) > 1 for series in (problem.A, problem.B, problem.C)):
        return None
    return spectral_radius(Loop(plan, {}).z_z.matrix)


def input_variances(plan: Plan, priced: WiredPrice) -> Floats:
    """In the user's units: in the long run, or the largest over a finite horizon."""
    if priced.input_variances is not None:
        return priced.input_variances
    loop, problem = Loop(plan, {}), plan.plant.problem
    if problem.horizon is None:
        variances = loop.xu_z.of_moment(Lyapunov(loop.z_z.matrix).solve(loop.noise(1))).diagonal()
    else:
        P, variances = loop.noise(0), np.zeros(problem.states + problem.inputs)
        for t in range(problem.horizon):
            loop.linearize(t)
            variances = np.maximum(variances, loop.xu_z.of_moment(P).diagonal())
            P = loop.z_z.of_moment(P) + loop.noise(t + 1)
    return variances[problem.states :].clip(min=0) * problem.units.u**2


def drifts_of(plan: Plan, priced: WiredPrice) -> tuple[str, ...]:
    """Notices of the modes that an endless loop of finite cost leaves on the unit circle."""
    problem = plan.plant.problem
    if is_sparse(problem.A):
        where = problem.names_of(problem.state_owner[priced.lasting])
        notice = f"A motion of {where} never fades. It adds nothing to the cost, and may drift."
        return (notice,) if where else ()
    loop, n = Loop(plan, {}), problem.states
    modes = Modes.of(loop.z_z.matrix)
    if not modes.motion.size:
        return ()
    charged = root(loop.weights) @ loop.xu_z.matrix
    unseen = hidden_modes(modes.motion, charged @ modes.out / (100 * largest(charged) or 1.0))[0]
    drifting = span(modes.out[:n] @ unseen)
    others = span(modes.out[:n] - drifting @ drifting.T @ modes.out[:n])
    return tuple(drift_notices(loop.problem, np.arange(n), drifting, others)) or (IDLE_MODE,)


def least_cost(problem: Problem) -> float | None:
    """The centralized cost, or None where no centralized controller is found, or sought."""
    if is_sparse(problem.A):
        return None
    with suppress(InputError):
        central = centralized_gain(replace(problem, controller=None))
        return centralized_cost(central) + solve_feedforward(problem, central.scaled_X).cost
    return None
