"""What the noise does to a plan's own programs on its model, with no misses."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..nodes.wiring import size_with_plant
from ..numerics.arrays import Floats, Indices, join
from ..numerics.lyapunov import Lyapunov
from ..numerics.modes import Modes
from ..numerics.sparse import MOST_DENSE_STATES, is_sparse
from ..plan.records import Plan
from ..support.errors import InputError
from ..support.threads import threads_for
from .closed_loop import ClosedLoop
from .interconnection import Interconnection, closed_loop
from .mean_square import LARGEST_LOOP, cost_of_noise_alone
from .probes.loop import Wired
from .probes.probing import probe
from .stability import describe_drifts

IDLE_MODE = "The controller has a mode that never fades, and that no cost depends on."


class NoiseCost(NamedTuple):
    """Only probes give the last three. `lasting` has the states that grow, or else that drift."""

    cost: float
    error: float = 0.0
    input_variances: Floats | None = None
    lasting: Indices = join([])


def price_noise(plan: Plan) -> NoiseCost:
    """An unstable loop costs infinity. A sparse plant is probed."""
    plan = plan.on_its_model()
    problem = plan.problem
    if is_sparse(problem.A):
        probed = probe(problem, partial(Wired, plan))
        return NoiseCost(probed.costs[0], probed.errors[0], probed.input_variances, probed.lasting)
    if (size := size_with_plant(plan)) > LARGEST_LOOP:
        raise InputError(
            f"With this controller, the closed loop has {size:,} states. It is "
            f"priced as a whole, for which the limit is {LARGEST_LOOP:,}. Use fewer remote entries"
            f"{', or give a radius' if problem.states > MOST_DENSE_STATES else ''}."
        )
    with threads_for(size), np.errstate(all="ignore"):
        cost = _total_cost(plan) if problem.horizon else cost_of_noise_alone(closed_loop(plan))
    return NoiseCost(cost if cost < 1e150 else math.inf)


def _total_cost(plan: Plan) -> float:
    problem = plan.problem
    total = 0.0
    for loop, P in covariances(plan):
        total += loop.cost(P)
        if loop.step + 1 == problem.horizon:
            of_x = loop.advanced(P)[: problem.states, : problem.states]
            total += float(np.sum(loop.model.Qf * of_x))
    return total


def covariances(plan: Plan) -> Iterator[tuple[ClosedLoop, Floats]]:
    """Each step's loop with the covariance of its state, or only those of the long run."""
    model = plan.problem.as_dense().scaled
    nodes = Interconnection(plan, {}, "zero")
    loop = nodes.controller().close(model)
    if model.horizon is None:
        lyapunov = Lyapunov.of(loop.A)
        assert lyapunov is not None, "only a stable loop has a long run"
        yield loop, lyapunov.solve(loop.noise @ loop.noise.T)
    P = loop.random_start @ loop.random_start.T
    for t in range(model.horizon or 0):
        loop = nodes.controller(t).close(model, t)
        yield loop, P
        P = loop.advanced(P)


def input_variances(plan: Plan) -> Floats:
    """In the user's units: in the long run, or the largest over a finite horizon."""
    variances = [variances_of(loop.u, P) for loop, P in covariances(plan)]
    return np.max(variances, axis=0).clip(min=0) * plan.problem.units.u**2


def variances_of(rows: Floats, P: Floats) -> Floats:
    """Those of these rows times a vector with the covariance P."""
    return (rows @ P * rows).sum(axis=1)


def drifts_of(plan: Plan, priced: NoiseCost) -> list[str]:
    """Notices of the modes that an endless loop of finite cost leaves on the unit circle."""
    problem = plan.problem
    if is_sparse(problem.A):
        where = problem.names_of(problem.state_owner[priced.lasting])
        notice = f"A motion of {where} never fades. It adds nothing to the cost, and may drift."
        return [notice] if where else []
    loop = closed_loop(plan.on_its_model())
    modes = Modes.of(loop.A)
    return (describe_drifts(loop, modes) or [IDLE_MODE]) if modes.motion.size else []
