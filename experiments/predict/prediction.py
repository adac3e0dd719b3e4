"""What `zetanet predict` reports."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ...planner.analysis.impulse_responses import expected_over
from ...planner.analysis.misses.pricer import THOROUGH, Effort, Pricer
from ...planner.analysis.misses.result import Method, NetworkCost
from ...planner.model.problem import Problem
from ...planner.model.size_limits import MAX_DELAY
from ...planner.network.deadlines import period_notices
from ...planner.network.lateness import lateness
from ...planner.network.network import Network, Policy
from ...planner.nodes.wiring import loop_size
from ...planner.numerics.arrays import finite_or_none
from ...planner.numerics.sparse import is_sparse
from ...planner.plan.records import Plan, PlantPlan
from ...planner.planning import make_plan
from ...planner.reference.setpoint_steps import in_force
from ...planner.search.tuning.delays import lengthened
from ...planner.search.upgrade import with_units
from ...planner.support.errors import InputError, ZetanetError
from ...planner.support.figures import with_error
from ...planner.support.listing import some_of
from ...planner.support.plain import Fields, Plain
from ..results import Result, Table

FOR_SWEEPS = Effort(unreduced=3000, loop=3000, jumps=3e5, steps=1e9, simulation=3e9)
NO_CLIPPING = "Predictions assume that no input is clipped."
NO_LIMIT_AT_SIZE = (
    "The loss limit is left out, since it needs the covariance of the whole loop. To bracket it, "
    "predict again with a higher --loss."
)
MOST_LISTED = 12
RULES = {
    "wait": "late packets are waited for",
    "zero": "missed packets are read as zero",
    "hold": "the newest packet is held in place of a missed one",
    "estimate": "missed packets are estimated",
}
STABILITY = {True: "mean-square stable", False: "not mean-square stable", None: "unknown"}


@dataclass(frozen=True)
class MissRate:
    source: str
    target: str
    probability: float


@dataclass(frozen=True)
class LongerEdge:
    source: str
    target: str
    delay: int


@dataclass(frozen=True)
class Replanned:
    """Either the planned cost with these delays, or the `obstacle` that forbids them."""

    edges: tuple[LongerEdge, ...]
    expected_cost: float | None = None
    obstacle: str | None = None
    standard_error: float = 0.0


@dataclass(frozen=True)
class Prediction(Result):
    """What late and lost packets cost, from `Plan.predict`.

    `to_frame` has one row, of these attributes.

    Attributes
    ----------
    expected_cost : float or None
        The cost with the network's misses. None where it is unbounded or unknown.
    stable : bool or None
        Whether the loop is mean-square stable. None where the cost is unknown.
    reason : str or None
        Why the cost is unknown.
    method : {"exact", "simulated", "approximate", "unpriced"}
        How the cost was found.
    standard_error : float
        That of a simulated cost, and else 0.
    optimal_cost, optimal_cost_error : float or None
        The cost on the model with no misses, and its standard error.
    added_cost, added_cost_error : float or None
        What the misses add to that, where the plant is the model, and its standard error.
    plant_cost : float or None
        The cost with no misses on the scenario's `plant`, if it has one and that is bounded.
    loss_limit : float or None
        The share of independent losses at which the loop goes unstable. None if there is none.
    loss_limit_known : bool
        False where the limit could not be found.
    independent : bool
        Whether the network's misses are independent.
    caveats : tuple of str
        Why they are not.
    misses : tuple
        The `source`, `target` and `probability` of a miss, for each link that has any.
    replanned : object or None
        Where edges are late: the `edges` with delays that cover their latency, and the
        `expected_cost` of a plan for those, or the `obstacle` to one.
    on_late : str
        The rule for a late packet that was assumed.
    notices : sequence of str
        Warnings and remarks.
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
    added_cost_error: float = 0.0
    plant_cost: float | None = None
    _has_plant: bool = field(default=False, repr=False)

    def _tables(self) -> list[Table]:
        return [Table(RULES[self.on_late], [], _describe(self), self.notices)]


def predict(plan: Plan, network: Network, waits: bool = False) -> Prediction:
    """Under the network's `on_late`. `wait` counts as `zero` unless the caller truly `waits`.

    For `estimate`, the plan must have its substitutes.
    """
    if waits or network.on_late == "wait":
        network = replace(network, on_late="wait" if waits else "zero")
    plan = with_units(in_force(plan))
    plant = plan.plant
    problem = plant.problem
    late = lateness(plant, network)
    pricer = Pricer(plan, THOROUGH)
    is_endless = not (waits or problem.horizon)
    price = pricer.price(network)
    cost = price.cost
    limit, is_limit_known = pricer.loss_limit(network) if is_endless else (None, True)
    added = None
    if cost is not None and plant.is_stable and not problem.truth:
        added = cost - plant.expected_cost
    notices = list(_notices(plant, network, cost, limit))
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
            for link, miss in late.misses.items()
            if miss
        ),
        replanned=_replan(plant, network),
        notices=tuple(notices),
        on_late=network.on_late,
        method=price.method,
        standard_error=price.standard_error,
        reason=price.reason,
        loss_limit_known=is_limit_known,
        optimal_cost_error=plant.expected_cost_error,
        added_cost=added,
        added_cost_error=0.0 if added is None else price.added_error,
        plant_cost=pricer.price(Network()).cost if problem.truth else None,
        _has_plant=problem.truth is not None,
    )


def _replan(plant: PlantPlan, network: Network) -> Replanned | None:
    """Plan again with the delays that the latencies need. None if no edge is late.

    Loss is left aside, since no delay cures it.
    """
    original = plant.problem
    result = None
    realization = None if plant.realization == "zeta" else plant.stated_realization
    while edges := lengthened(plant, network):
        longer = tuple(
            LongerEdge(original.nodes[new.source].name, original.nodes[new.target].name, new.delay)
            for new, old in zip(edges, original.edges, strict=True)
            if new != old
        )
        if max(edge.delay for edge in edges) > MAX_DELAY:
            return Replanned(longer, obstacle=f"A delay may be at most {MAX_DELAY:,} steps.")
        try:
            plant = make_plan(replace(original, edges=edges), realization).plant
        except InputError as error:
            return Replanned(longer, obstacle=str(error))
        if not plant.is_stable:
            return Replanned(longer, obstacle="With these delays, your controller is unstable.")
        result = Replanned(longer, plant.expected_cost, None, plant.expected_cost_error)
    return result


def _describe(result: Prediction) -> Fields:
    def priced(cost: float, error: float, without_misses: float | None) -> str:
        share = f" ({cost / without_misses - 1:+.2%})" if without_misses else ""
        return f"{with_error(cost, error)}{share}"

    cost = result.expected_cost
    replanned = result.replanned
    likeliest = sorted(result.misses, key=lambda miss: -miss.probability)
    misses = (f"{100 * m.probability:.3g}% from {m.source} to {m.target}" for m in likeliest)
    if cost is None:
        expected = f"unknown. {result.reason}" if result.reason else "unbounded"
    else:
        without_misses = result.plant_cost if result._has_plant else result.optimal_cost
        expected = priced(cost, result.standard_error, without_misses)
        expected += "" if result.method == "exact" else f", {result.method}"
    evidence = ", by simulation" if result.method == "simulated" else ""
    limit_text = (
        "none: stable at any loss" if result.loss_limit is None else f"{result.loss_limit:.4g}"
    )
    if not result.independent:
        limit_text += ", if the misses were independent"
    if result.loss_limit is None and result.stable is False:
        limit_text = "does not apply: independent loss on the edges is not the cause"
    perfect = "unbounded"
    if result.optimal_cost is not None:
        perfect = with_error(result.optimal_cost, result.optimal_cost_error)
    if result._has_plant:
        on_plant = "no cost found" if result.plant_cost is None else f"{result.plant_cost:.5g}"
        perfect = f"{on_plant} on the plant, and {perfect} on the model"
    fields = [
        ("expected cost", expected),
        ("with no misses", perfect),
        ("stability", STABILITY[result.stable] + evidence),
        ("loss limit", limit_text if result.loss_limit_known else "unknown"),
        ("miss probability", some_of(misses, 3) or "0"),
    ]
    if result.caveats:
        fields.append(("not independent", some_of(result.caveats, MOST_LISTED, "; ")))
    if replanned:
        delays = (f"delay {e.delay} from {e.source} to {e.target}" for e in replanned.edges)
        fields.append(("plan again with", some_of(delays, MOST_LISTED)))
        if replanned.expected_cost is None:
            fields.append(("which is ruled out", replanned.obstacle or ""))
        else:
            text = priced(replanned.expected_cost, replanned.standard_error, result.optimal_cost)
            fields.append(("which costs", f"{text}, loss aside"))
    return fields


def _notices(
    plant: PlantPlan, network: Network, cost: float | None, limit: float | None
) -> Iterator[str]:
    yield from period_notices(plant.problem, network)
    if plant.problem.has_limits:
        yield NO_CLIPPING
    if plant.drifts and limit == 0:
        yield (
            "Nothing pulls a mode on the unit circle back, so what a missed packet leaves in it "
            "stays, and the cost grows slowly at any loss. A small weight in Q on each state ends "
            "that. `zetanet sweep` prices a run of a given length."
        )
    if network.period is None and any(link.fault.is_slow for link in network.links):
        yield "Without a period there is no deadline, so latency misses nothing. Add --period."
    if plant.problem.truth:
        yield "The expected cost is that on the scenario's `plant`, which differs from its model."
    if _has_transient(plant.problem) and cost is not None:
        yield (
            "These costs are those of a step in the long run, so they leave out the start and the "
            "changes of the signals. `zetanet sweep` prices a run with them."
        )


def _has_transient(problem: Problem) -> bool:
    signals = problem.setpoint, problem.input_setpoint, problem.simulated.disturbance
    starts_off = bool(problem.x0.any() or problem.start_error.any())
    return problem.horizon is None and (starts_off or max(map(len, signals)) > 1)


def sweep_prediction(plan: Plan, network: Network, steps: int) -> Plain:
    """A sweep's columns for one point: for the same steps, signals and start as its runs.

    They are empty where no prediction is quick to have.
    """
    price = NetworkCost.unknown("")
    with suppress(ZetanetError):
        met = Network() if network.is_exact else network
        price = _price_of_run(in_force(plan), met, steps) or price
    return {
        "predicted_cost": price.cost,
        "predicted_stable": price.is_stable,
        "prediction_exact": None if price.method == "unpriced" else price.method == "exact",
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
