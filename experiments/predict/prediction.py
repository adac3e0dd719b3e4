"""What `zetanet predict` reports."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...planner.analysis.impulse_responses import expected_over
from ...planner.analysis.misses.markov_jumps import Undecided
from ...planner.analysis.misses.pricer import THOROUGH, Effort, Pricer
from ...planner.analysis.misses.reduction import loop_size
from ...planner.analysis.misses.result import Method, NetworkCost
from ...planner.model.problem import Problem
from ...planner.network.deadlines import period_notices
from ...planner.network.lateness import lateness
from ...planner.network.network import Network, Policy
from ...planner.numerics.arrays import finite_or_none
from ...planner.numerics.sparse import is_sparse
from ...planner.plan.records import Plan
from ...planner.reference.setpoint_steps import in_force
from ...planner.search.upgrade import with_units
from ...planner.support.errors import ZetanetError
from .replanning import Replanned, replan

FOR_SWEEPS = Effort(unreduced=3000, loop=3000, jumps=3e5, steps=1e9, simulation=3e9)
NO_CLIPPING = "Predictions assume that no input is clipped."
NO_LIMIT_AT_SIZE = (
    "The loss limit is left out, since it needs the covariance of the whole loop. To bracket it, "
    "predict again with a higher --loss."
)


@dataclass(frozen=True)
class MissRate:
    source: str
    target: str
    probability: float


@dataclass(frozen=True)
class Prediction:
    """`expected_cost` is None where it is unbounded, and `loss_limit` where there is none.

    Where the cost is unknown, `stable` is None too and `reason` says why. The limit is that for
    independent losses. `caveats` says why the network's misses are not `independent`.
    """

    expected_cost: float | None
    stable: bool | None
    loss_limit: float | None
    optimal_cost: float | None
    independent: bool
    caveats: tuple[str, ...]
    misses: tuple[MissRate, ...]
    replanned: Replanned | None
    notices: tuple[str, ...]
    on_late: Policy = "zero"
    method: Method = "exact"
    standard_error: float = 0.0
    reason: str | None = None
    loss_limit_known: bool = True
    optimal_cost_error: float = 0.0
    added_cost: float | None = None
    """What the misses add to the `optimal_cost`, where the plant is the model."""
    added_cost_error: float = 0.0
    plant_cost: float | None = None
    """With no misses on the scenario's `plant`, where it has one and that cost is bounded."""


def predict(plan: Plan, network: Network, waits: bool = False) -> Prediction:
    """Under the network's `on_late`. `wait` counts as `zero` unless the caller truly `waits`.

    For `estimate`, the plan must have its substitutes.
    """
    if waits:
        network = replace(network, on_late="wait")
    elif network.on_late == "wait":
        network = replace(network, on_late="zero")
    plan = with_units(in_force(plan))
    plant, problem = plan.plant, plan.plant.problem
    late = lateness(plant, network)
    misses = {link: miss for link, miss in late.misses.items() if miss}
    pricer, is_endless = Pricer(plan, THOROUGH), not (waits or problem.horizon)
    price = pricer.price(network, rechecks=is_endless)
    cost, limit, is_limit_known = price.cost, None, True
    edges = [link for link in plant.links if link.is_edge]
    if is_endless and edges:
        lossy = [link for link in edges if link in misses] or edges
        try:
            limit = pricer.loss_limit(misses, lossy, network.on_late)
        except Undecided:
            is_limit_known = False
    is_comparable = cost is not None and plant.is_stable and not problem.truth
    notices = list(_notices(plan, network, cost, limit))
    if not is_limit_known and is_sparse(problem.A):
        notices.append(NO_LIMIT_AT_SIZE)
    return Prediction(
        expected_cost=cost,
        stable=price.is_stable,
        loss_limit=limit,
        optimal_cost=finite_or_none(plant.expected_cost),
        independent=waits or not late.dependence,
        caveats=() if waits else tuple(late.dependence),
        misses=tuple(
            MissRate(plant.name_of(link.source), plant.name_of(link.target), miss)
            for link, miss in misses.items()
        ),
        replanned=replan(plan, network),
        notices=tuple(notices),
        on_late=network.on_late,
        method=price.method,
        standard_error=price.standard_error,
        reason=price.reason,
        loss_limit_known=is_limit_known,
        optimal_cost_error=plant.expected_cost_error,
        added_cost=cost - plant.expected_cost if is_comparable and cost is not None else None,
        added_cost_error=price.added_error if is_comparable else 0.0,
        plant_cost=pricer.price(Network()).cost if problem.truth else None,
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
        yield "The expected cost is that on the scenario's `plant`, which differs from its model."
    if _has_transient(plan.plant.problem) and cost is not None:
        yield (
            "These costs are those of a step in the long run, so they leave out the start and the "
            "changes of the signals. `zetanet sweep` prices a run with them."
        )


def _has_transient(problem: Problem) -> bool:
    signals = problem.setpoint, problem.input_setpoint, problem.simulated.disturbance
    starts_off = bool(problem.x0.any() or problem.start_error.any())
    return problem.horizon is None and (starts_off or any(len(signal) > 1 for signal in signals))


def sweep_prediction(plan: Plan, network: Network, steps: int) -> dict[str, Any]:
    """A sweep's columns for one point: for the same steps, signals and start as its runs.

    They are empty where no prediction is quick to have.
    """
    price = None
    with suppress(ZetanetError):
        price = _price_of_run(in_force(plan), Network() if network.is_exact else network, steps)
    is_known = price is not None and price.method != "unpriced"
    return {
        "predicted_cost": price.cost if price else None,
        "predicted_stable": price.is_stable if price else None,
        "prediction_exact": price.method == "exact" if price and is_known else None,
        "predicted_steps": steps,
    }


def _price_of_run(plan: Plan, network: Network, steps: int) -> NetworkCost | None:
    """Its verdict on stability is that of a run that goes on."""
    late = lateness(plan.plant, network)
    is_clean = not (any(late.misses.values()) or late.dependence)
    if is_clean and not plan.plant.problem.truth:
        cost = expected_over(plan, steps)
        if cost is not None:
            return replace(NetworkCost.exact(cost), is_stable=plan.plant.is_stable)
    if loop_size(plan) > FOR_SWEEPS.unreduced:
        return None
    pricer = Pricer(with_units(plan), FOR_SWEEPS)
    price = pricer.price(network, steps)
    if price.cost is not None and price.is_stable is None:
        return replace(price, is_stable=pricer.price(network).is_stable)
    return price
