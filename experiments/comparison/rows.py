"""One controller's figures, on the scenario's network and on the plant that its runs simulate."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from ...agents.plant.dynamics import Bounds
from ...planner.analysis import interconnection
from ...planner.analysis.mean_square import cost_of_noise_alone
from ...planner.analysis.misses.pricer import QUICK, Pricer, as_priced
from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.network.network import Network, Policy
from ...planner.numerics.arrays import finite_or_none
from ...planner.overview import uncertain_as_plain
from ...planner.plan.records import Plan
from ...planner.reference.feedforward import known_cost
from ...planner.reference.setpoint_steps import in_force
from ...planner.search.upgrade import with_units
from ...planner.support.errors import InputError, ZetanetError
from ...planner.support.plain import Plain
from ...planner.support.progress import tracked
from ..margins.loop import NominalLoop
from ..plan_on_network import misses_packets
from ..run.loop import Runs, closed_loop
from ..sweep.batch import check_length
from .contenders import Contender, label
from .step_responses import step_responses

# The search for a limit prices the loop some twenty times.
FOR_LIMITS = replace(QUICK, loop=300, jumps=3e4)
NO_PRICE = NetworkCost(None, is_stable=None, method="unpriced")


@dataclass(frozen=True)
class Row:
    """`perfect` is the price with no misses, and `lossy` that with the network's."""

    name: str
    label: str
    plan: Plan | None = None
    reason: str | None = None
    perfect: NetworkCost = NO_PRICE
    lossy: NetworkCost = NO_PRICE
    misses_packets: bool = False
    on_late: Policy | None = None
    model_cost: float | None = None
    with_Qi: float | None = None
    loss_limit: float | None = None
    loss_limit_known: bool = False
    steady_cost: float | None = None
    """The part of `perfect` that is there with no noise too."""
    input_peaks: list[float] | None = None
    rms_errors: list[float] | None = None
    rms_moves: list[float] | None = None
    step_responses: list[Plain] | None = None
    floats_per_step: int | None = None
    margins: Plain | None = None
    uncertain: Plain | None = None
    """These two are as in `zetanet plan --json`."""

    def as_plain(self) -> Plain:
        """An entry of `controllers` in `zetanet compare --json`."""
        return {
            "name": self.name,
            "cost": self.perfect.cost,
            "cost_error": self.perfect.standard_error,
            "stable": self.perfect.is_stable,
            "network_cost": self.lossy.cost,
            "network_cost_error": self.lossy.standard_error,
            "network_stable": self.lossy.is_stable,
            "on_late": self.on_late,
            "model_cost": self.model_cost,
            "cost_with_Qi": self.with_Qi,
            "loss_limit": self.loss_limit,
            "loss_limit_known": self.loss_limit_known,
            "steady_cost": self.steady_cost,
            "input_peaks": self.input_peaks,
            "rms_errors": self.rms_errors,
            "rms_moves": self.rms_moves,
            "step_responses": self.step_responses,
            "floats_per_step": self.floats_per_step,
            "margins": self.margins,
            "uncertain": self.uncertain,
            "reason": self.reason,
        }


def assess_all(problem: Problem, entered: list[Contender], steps: int, seed: int) -> list[Row]:
    check_length(steps)
    return [
        _assess(problem, one, steps, seed) for one in tracked("comparing", entered, len(entered))
    ]


def _assess(problem: Problem, contender: Contender, steps: int, seed: int) -> Row:
    names = contender.name, label(problem, contender.name)
    if contender.plan is None:
        return Row(*names, reason=contender.reason)
    plan = with_units(in_force(contender.plan))
    network = contender.network
    plant = plan.plant
    pricer = Pricer(plan)
    has_misses = misses_packets(plant, network)
    perfect = _price(pricer, Network())
    lossy = _price(pricer, network) if has_misses else perfect
    limit, is_limit_known = _loss_limit(plan, network, perfect)
    if limit == 0 and has_misses and lossy.is_stable:
        # The limit takes all misses for independent, and this network's evidently are not.
        limit = None
        is_limit_known = False
    has_peaks = lossy.is_stable is not False or problem.has_limits
    met = network if has_misses else Network()
    counted = None if problem.Qi is None else plant.grade
    margins = responses = None
    with suppress(InputError):
        margins = NominalLoop(plan).as_plain()
    # A user's controller may hold a plant for which no feedforward is found.
    with suppress(InputError):
        if perfect.is_stable and not problem.horizon:
            responses = step_responses(problem, contender.plan, steps)
    return Row(
        *names,
        contender.plan,
        reason=perfect.reason or lossy.reason,
        perfect=perfect,
        lossy=lossy,
        misses_packets=has_misses,
        on_late=network.on_late,
        model_cost=finite_or_none(plant.expected_cost) if problem.truth else None,
        with_Qi=finite_or_none(counted.cost) if counted else None,
        loss_limit=limit,
        loss_limit_known=is_limit_known,
        steady_cost=_steady_cost(plan, perfect),
        **(_of_a_run(contender.plan, met, steps, seed) if has_peaks else {}),
        step_responses=responses,
        floats_per_step=plant.floats_per_step,
        margins=margins,
        uncertain=uncertain_as_plain(plant),
    )


def _price(pricer: Pricer, network: Network) -> NetworkCost:
    try:
        price = pricer.price(network)
    except ZetanetError as error:
        return NetworkCost.unknown(str(error))
    return price if price.cost is None or isfinite(price.cost) else NetworkCost.exact(None)


def _loss_limit(plan: Plan, network: Network, perfect: NetworkCost) -> tuple[float | None, bool]:
    """That of `predict`, and whether it is known. A finite horizon has none."""
    if plan.plant.problem.horizon:
        return None, True
    if perfect.is_stable is False:
        return 0.0, True
    if network.on_late == "wait":
        return None, True
    try:
        return Pricer(plan, FOR_LIMITS).loss_limit(network)
    except ZetanetError:
        return None, False


def _steady_cost(plan: Plan, perfect: NetworkCost) -> float | None:
    if plan.plant.problem.horizon or perfect.cost is None:
        return None
    if not plan.plant.problem.truth:
        return known_cost(plan.plant)
    if perfect.method != "exact":
        return None
    return finite_or_none(perfect.cost - cost_of_noise_alone(interconnection.closed_loop(plan)))


def _of_a_run(plan: Plan, network: Network, steps: int, seed: int) -> Plain:
    """The figures of `zetanet run` with this seed. There are none if that run diverges."""
    if network.period is None and network.links:
        network = as_priced(network, is_long_run=False)
    bounds = Bounds(plan.plant)
    problem = in_force(plan).plant.problem
    peaks = errors = moves = 0.0
    last = None
    with np.errstate(all="ignore"):
        for t, step in enumerate(closed_loop(plan, [Runs(network, [seed])], steps)):
            x = step.x[:, 0]
            u = step.u[:, 0]
            if not bounds.hold(t, np.concatenate([x, u])):
                return {}
            peaks = np.maximum(peaks, np.abs(u))
            errors += problem.measure(t, x - problem.rows_at(problem.setpoint, t)) ** 2
            moves += (u - (u if last is None else last)) ** 2
            last = u
    return {
        "input_peaks": np.asarray(peaks).tolist(),
        "rms_errors": np.sqrt(errors / steps).tolist(),
        "rms_moves": np.sqrt(moves / max(steps - 1, 1)).tolist(),
    }
