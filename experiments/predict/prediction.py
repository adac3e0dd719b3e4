"""What `zetanet predict` reports."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...broker.network import Network
from ...planner.errors import InputError, ZetanetError
from ...planner.plan import Plan
from ...planner.synthesis.feedforward import mean_transient
from .lateness import lateness
from .pricing import SMALL_LOOP, Misses, SteadyState, finite_cost, loop_size
from .replanning import Replanned, replan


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
    plant = plan.plant
    late = lateness(plant, network)
    misses = {link: miss for link, miss in late.misses.items() if miss}
    limit = None
    if waits or plant.problem.horizon:
        cost = _cost(plan, {} if waits else misses)
    else:
        steady = SteadyState(plan)
        cost = _steady_cost(steady, misses)
        edges = [link for link in plant.links if link.is_edge]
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
        notices=tuple(_notices(plan, network)),
    )


def _notices(plan: Plan, network: Network) -> Iterator[str]:
    if network.period is None and any(link.fault.is_slow for link in network.links):
        yield "Without a period there is no deadline, so latency misses nothing. Add --period."
    if plan.plant.problem.truth:
        yield "The expected cost is that on the scenario's `plant`, and the optimal on its model."


def _cost(plan: Plan, misses: Misses) -> float | None:
    problem = plan.plant.problem
    if not (any(misses.values()) or problem.truth):
        return plan.plant.expected_cost
    return finite_cost(plan, misses) if problem.horizon else _steady_cost(SteadyState(plan), misses)


def _steady_cost(steady: SteadyState, misses: Misses) -> float | None:
    return steady.cost(misses) if steady.growth(misses) < 1 else None


def sweep_prediction(plan: Plan, network: Network, steps: int) -> dict[str, Any]:
    """A sweep's columns for one point; empty where no prediction is quick to have."""
    plant = plan.plant
    cost = stable = exact = None
    if plant.problem.horizon in (None, steps):
        late = lateness(plant, network)
        is_clean = network.is_exact or not (any(late.misses.values()) or late.dependence)
        is_quick = loop_size(plan) <= 20 * SMALL_LOOP or (is_clean and not plant.problem.truth)
        if is_quick and (is_clean or network.on_late == "zero"):
            with suppress(ZetanetError):
                cost = _cost(plan, {} if is_clean else late.misses)
                stable, exact = cost is not None, is_clean or not late.dependence
    if cost is not None:
        cost += mean_transient(plant, steps)
    return {"predicted_cost": cost, "predicted_stable": stable, "prediction_exact": exact}
