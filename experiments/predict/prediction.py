"""What `zetanet predict` reports."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any

from ...planner.model.problem import Problem
from ...planner.network.deadlines import period_notices
from ...planner.network.lateness import lateness
from ...planner.network.network import Network
from ...planner.plan import Plan
from ...planner.pricing.misses.moments import Misses
from ...planner.pricing.misses.reduction import SMALL_LOOP, loop_size
from ...planner.pricing.misses.steady import SteadyState
from ...planner.pricing.misses.transient import cost_over
from ...planner.pricing.responses import expected_over
from ...planner.support.errors import InputError, ZetanetError
from .replanning import Replanned, replan, with_units

# Entries of covariances that a sweep's prediction may go through.
MOST_WORK = 1e9
NO_CLIPPING = "Predictions assume that no input is clipped."


@dataclass(frozen=True)
class MissRate:
    source: str
    target: str
    probability: float


@dataclass(frozen=True)
class Prediction:
    """`expected_cost` is None where it is unbounded, and `loss_limit` where there is none.

    Unless `independent`, the figures treat the misses as if they were, and `caveats` says why
    they are not.
    """

    expected_cost: float | None
    stable: bool
    loss_limit: float | None
    optimal_cost: float
    independent: bool
    caveats: tuple[str, ...]
    misses: tuple[MissRate, ...]
    replanned: Replanned | None
    notices: tuple[str, ...]


def predict(plan: Plan, network: Network, waits: bool = False) -> Prediction:
    """With missed packets read as zero, or with none missed if the nodes wait for each."""
    if network.on_late == "hold":
        raise InputError(
            "Only `zero` has an exact prediction. Add --on-late zero, or measure `hold` with "
            "`zetanet sweep`."
        )
    plan = with_units(plan)
    plant, problem = plan.plant, plan.plant.problem
    late = lateness(plant, network)
    misses = {link: miss for link, miss in late.misses.items() if miss}
    read_as_zero, limit = {} if waits else misses, None
    if not (read_as_zero or problem.truth) and (waits or problem.horizon):
        cost = plant.expected_cost
    elif problem.horizon:
        cost = _bounded(cost_over(plan, read_as_zero, problem.horizon))
    else:
        steady = SteadyState(plan)
        cost = steady.cost(steady.under(read_as_zero))
        edges = [link for link in plant.links if link.is_edge and not waits]
        limit = steady.loss_limit(misses, [link for link in edges if link in misses] or edges)
    return Prediction(
        expected_cost=cost,
        stable=cost is not None,
        loss_limit=limit,
        optimal_cost=plant.expected_cost,
        independent=waits or not late.dependence,
        caveats=() if waits else tuple(late.dependence),
        misses=tuple(
            MissRate(plant.name_of(link.source), plant.name_of(link.target), miss)
            for link, miss in misses.items()
        ),
        replanned=replan(plan, network),
        notices=tuple(_notices(plan, network, cost, limit)),
    )


def _notices(
    plan: Plan, network: Network, cost: float | None, limit: float | None
) -> Iterator[str]:
    yield from period_notices(plan.plant.problem, network)
    if plan.plant.problem.has_limits:
        yield NO_CLIPPING
    if plan.plant.drifts and limit == 0:
        yield (
            "Nothing pulls a mode on the unit circle back, so what a missed packet leaves in it "
            "stays, and the cost grows slowly at any loss. A small weight in Q on each state ends "
            "that. `zetanet sweep` prices a run of a given length."
        )
    if network.period is None and any(link.fault.is_slow for link in network.links):
        yield "Without a period there is no deadline, so latency misses nothing. Add --period."
    if plan.plant.problem.truth:
        yield "The expected cost is that on the scenario's `plant`, and the other on its model."
    if _has_transient(plan.plant.problem) and cost is not None:
        yield (
            "These costs are those of a step in the long run, so they leave out the start and the "
            "changes of the signals. `zetanet sweep` prices a run with them."
        )


def _has_transient(problem: Problem) -> bool:
    signals = problem.setpoint, problem.input_setpoint, problem.simulated.disturbance
    starts_off = bool(problem.x0.any() or problem.start_error.any())
    return problem.horizon is None and (starts_off or any(len(signal) > 1 for signal in signals))


def _bounded(cost: float | None) -> float | None:
    return None if cost is None or cost == inf else cost


def sweep_prediction(plan: Plan, network: Network, steps: int) -> dict[str, Any]:
    """A sweep's columns for one point: for the same steps, signals and start as its runs.

    They are empty where no prediction is quick to have.
    """
    plant, late = plan.plant, lateness(plan.plant, network)
    is_clean = network.is_exact or not (any(late.misses.values()) or late.dependence)
    cost = stable = None
    if is_clean and not plant.problem.truth:
        cost, stable = expected_over(plan, steps), True
    if (
        cost is None
        and loop_size(plan) <= 20 * SMALL_LOOP
        and (is_clean or network.on_late == "zero")
    ):
        with suppress(ZetanetError):
            cost, stable = _over_steps(with_units(plan), {} if is_clean else late.misses, steps)
    is_known = cost is not None
    return {
        "predicted_cost": _bounded(cost),
        "predicted_stable": stable if is_known else None,
        "prediction_exact": (is_clean or not late.dependence) if is_known else None,
        "predicted_steps": steps,
    }


def _over_steps(plan: Plan, misses: Misses, steps: int) -> tuple[float | None, bool]:
    """The cost, and whether it would stay bounded if the run went on."""
    if plan.plant.problem.horizon:
        return (cost := cost_over(plan, misses, steps, MOST_WORK)), cost != inf
    steady = SteadyState(plan)
    if not (switched := steady.under(misses)).is_stable:
        return inf, False
    is_bounded = not plan.plant.drifts or steady.cost(switched) is not None
    return cost_over(plan, misses, steps, MOST_WORK), is_bounded
