"""The long run under independent misses: the cost of a step, and the limit on loss."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from ...network.network import Policy
from ...nodes.wiring import loop_size
from ...numerics.arrays import Floats, largest, symmetric
from ...numerics.lyapunov import Lyapunov
from ...plan.records import Link, Plan, PlantPlan
from ...reference.feedforward import feedforward_cost
from ...support.errors import RunError
from ...support.progress import searching
from ..interconnection import MissChances, closed_loop
from ..mean_square import SMALL_LOOP, MeanSquare
from .transient import drift, last_change, mean_start, nominal_error

LOSS_GRID = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
LONG_AFTER = 2**20
SLIGHT_LOSS = 1e-4


def lasting_drift(plant: PlantPlan) -> Floats:
    """The `drift` of the long run."""
    first = last_change(plant) + LONG_AFTER
    push = drift(plant, first)
    later = (
        range(first, first + plant.problem.repeat) if plant.problem.repeat else [first + LONG_AFTER]
    )
    if any(largest(drift(plant, t) - push) > 1e-6 * largest(push) for t in later):
        raise RunError(
            "The feedforward keeps moving and the plant is not the model, so the loop has no "
            "steady state to price. Use `zetanet sweep`."
        )
    return push


def long_run_cost(plant: PlantPlan, analysis: MeanSquare | None) -> float | None:
    """Of a step, with the plan's signals. None if it is unbounded."""
    if analysis is None:
        return None
    loop, modes, settled = analysis.loop, analysis.lasting_modes, last_change(plant)
    push = loop.lifted(lasting_drift(plant))
    start = loop.lifted(mean_start(plant))
    for t in range(settled if modes.motion.size else 0):
        start = loop.A @ start + loop.lifted(drift(plant, t))
    lasting = analysis.lasting(start)
    if lasting is None or modes.are_excited_by(push):
        return None
    # The part of the mean that decays comes to rest under the push.
    rest = np.linalg.solve(
        np.eye(loop.size) - modes.decaying, analysis.lyapunov.decaying_part(push)
    )
    # Of what lasts, only the constant part is in step with that.
    constant = modes.average(start)
    cost = analysis.cost(lasting + symmetric((rest + 2 * constant) @ rest.T))
    if cost is None:
        return None
    error = nominal_error(plant, settled + LONG_AFTER) @ loop.weights
    return cost + feedforward_cost(plant) + 2 * (error @ loop.C @ (rest + constant)).item()


def loss_limit(
    plan: Plan, misses: MissChances, links: Sequence[Link], on_late: Policy
) -> float | None:
    """The least common loss on these links at which the cost is unbounded, if there is one."""

    @cache
    def excess(loss: float) -> float:
        """From -1 to 1, and negative where the cost is bounded."""
        tally.done += 1
        loop = closed_loop(plan, {**misses, **dict.fromkeys(links, loss)}, on_late)
        if (lyapunov := Lyapunov.of(loop.A)) is None:
            return 1.0
        analysis = MeanSquare(loop, lyapunov)
        may_drift = analysis.gain < 1 and analysis.lasting_modes.motion.size
        return 1.0 if may_drift and analysis.cost() is None else 1 - 2 / (1 + analysis.gain)

    with searching("searching for the limit on loss") as tally:
        for k, loss in enumerate(LOSS_GRID):
            if excess(loss) >= 0:
                if k == 0 or (k == 1 and plan.plant.drifts and excess(SLIGHT_LOSS) == 1):
                    return 0.0
                accuracy = 1e-11 if loop_size(plan) <= SMALL_LOOP else 1e-4
                return float(scipy.optimize.brentq(excess, LOSS_GRID[k - 1], loss, xtol=accuracy))  # pyright: ignore[reportArgumentType]
    return None
