"""What a controller costs, and what is known about how good it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..filter import Bank, Filter, in_natural_units
from ..gains.setting import Setting
from ..gains.theorem import Gains, centralized_gain
from ..model.extension import Extension
from ..model.limits import TOO_LARGE_TO_REFINE
from ..model.problem import Problem
from ..model.sampling import NOT_COMPARED
from ..plan import Grade
from ..signals.feedforward import Nominal, solve_feedforward, trajectory_cost
from ..support.errors import InputError, NoController
from .bounds import MOST_CENTRALIZED_STATES, Bounds, centralized_cost
from .exact import describe_instability, drifts_of, exact_cost
from .saturation import limit_notices

# Past this size, pricing on the exactly sampled plant would take longer than the plan.
MOST_COMPARED_STATES = 200
WORTH_REFINING, SAMPLING_ERROR = 0.01, 0.05
QI_LEFT_OUT = "The costs leave out Qi. With it, the expected cost is"


class Unrefined(InputError):
    """The `zeta` realization does not stabilize the plant, but a refined controller may."""


@dataclass(frozen=True)
class Price:
    """`known_cost` is the feedforward's share of `cost`. Only the `grade` counts Qi."""

    cost: float
    known_cost: float
    centralized_cost: float | None
    grade: Grade
    drifts: tuple[str, ...]
    remarks: tuple[str, ...]


def price(
    extension: Extension,
    setting: Setting,
    gains: Gains,
    bounds: Bounds,
    filter: Filter,
    nominal: Nominal,
) -> Price:
    """Refuses a controller that is not stable."""
    problem, known = setting.problem, nominal.cost
    noise = _designed_cost(setting, gains, filter)
    grade = _grade(setting, filter, noise, bounds.lower, known)
    remarks = [*filter.remarks, *_grade_remarks(setting, filter, grade)]
    if not extension.has_sums:
        central = None if bounds.centralized is None else bounds.centralized + known
    else:
        remarks.append(f"{QI_LEFT_OUT} {grade.cost:.8g}.")
        noise, known, central = _without_weights(extension, setting, filter, nominal)
    remarks += _sampling_remarks(extension, setting, filter, noise)
    if problem.has_limits:
        remarks += limit_notices(problem, filter.banks, nominal.feedforward)
    drifts = tuple(dict.fromkeys(_drifts(setting, gains, filter)))
    return Price(noise + known, known, central, grade, drifts, tuple(remarks))


def _drifts(setting: Setting, gains: Gains, filter: Filter) -> Sequence[str]:
    """With a leak, a self-loop's block is not the plant, so only the closed loop tells."""
    if setting.is_large:
        return ()
    of_loops = [notice for gain in gains.loops for notice in gain.notices]
    if setting.structure.is_nested or not (of_loops or gains.central.notices):
        return of_loops
    found = drifts_of(setting.problem.scaled, in_natural_units(filter.banks, setting.problem))
    return gains.central.notices if found is None else found


def cost_of(banks: Sequence[Bank], problem: Problem, is_large: bool = False) -> float | None:
    """What the noise costs under this filter. None if that is unbounded.

    A large plant's pricer raises NoController instead, since only it knows what grows.
    """
    if not is_large:
        return exact_cost(problem.scaled, in_natural_units(banks, problem))
    from .large.impulses import noise_cost
    from .large.responses import Growing

    try:
        return noise_cost(problem.as_sparse().scaled, in_natural_units(banks, problem))
    except Growing as growing:
        origin = problem.names_of(problem.state_owner[banks[growing.bank].innovations])
        cure = "Add edges along the couplings there, or inputs."
        raise NoController(f"the response to the noise of {origin}", cure) from None


def _designed_cost(setting: Setting, gains: Gains, filter: Filter) -> float:
    problem = setting.problem
    if setting.structure.is_papers:
        return gains.optimal_cost
    if filter.cost is not None:
        return filter.cost
    if (cost := cost_of(filter.banks, problem, setting.is_large)) is not None:
        return cost
    banks = in_natural_units(filter.banks, problem)
    is_zeta = _could_be_refined(setting, filter)
    mode, cure = describe_instability(problem.scaled, setting.topology, banks, is_zeta)
    if is_zeta:
        raise Unrefined(
            f"The zeta realization is not refined, and does not keep {mode} bounded. Use "
            "--realization compact, which refines the controller."
        )
    raise NoController(mode, " ".join([cure, *filter.remarks]))


def _could_be_refined(setting: Setting, filter: Filter) -> bool:
    is_skipped = setting.problem.horizon or TOO_LARGE_TO_REFINE in filter.remarks
    return setting.realization == "zeta" and not is_skipped


def _grade(
    setting: Setting, filter: Filter, noise: float, bound: float | None, known: float
) -> Grade:
    if setting.structure.is_papers:
        return Grade(noise + known, noise + known, "exact")
    # A controller that reaches the bound may come out under it, within the price's accuracy.
    accuracy = 1e-6 if setting.is_large else 1e-8
    if bound is not None:
        bound = known + (noise if noise < bound <= noise * (1 + accuracy) else bound)
    optimality = "converged" if filter.has_converged and setting.structure.is_nested else "bounded"
    return Grade(noise + known, bound, optimality, filter.has_converged)


def _grade_remarks(setting: Setting, filter: Filter, grade: Grade) -> list[str]:
    if grade.bound is None:
        return [
            f"With a radius and over {MOST_CENTRALIZED_STATES} states, the centralized cost and "
            "the lower bound are left out, since they need matrices of the whole plant's size."
        ]
    if _could_be_refined(setting, filter) and grade.cost > (1 + WORTH_REFINING) * grade.bound > 0:
        return [
            "This controller is not refined. --realization compact refines it, which could gain "
            f"up to {1 - grade.bound / grade.cost:.1%}."
        ]
    return []


def _without_weights(
    extension: Extension, setting: Setting, filter: Filter, nominal: Nominal
) -> tuple[float, float, float | None]:
    """The noise's, the known and the centralized cost, which so show what integral action costs."""
    original, known = extension.without_sums, nominal.cost
    if (noise := cost_of(filter.banks, extension.charged, setting.is_large)) is None:
        raise InputError("The loop with integrators could not be priced. Raise Qi, or set it to 0.")
    # In the long run the sums rest at zero, so their weight adds nothing to the known cost.
    if original.horizon and original.has_signals:
        x, u = nominal.feedforward.x[:, : original.states], nominal.feedforward.u
        known = trajectory_cost(original, x, u)
    if setting.is_large and original.states > MOST_CENTRALIZED_STATES:
        return noise, known, None
    central = centralized_gain(original)
    best_known = solve_feedforward(original, central.scaled_X).cost
    return noise, known, centralized_cost(central) + best_known


def _sampling_remarks(
    extension: Extension, setting: Setting, filter: Filter, noise: float
) -> list[str]:
    """Where the model is sampled by node, the controller is also tried on the exact plant."""
    original, cure = (
        extension.original,
        "Leave out `sampling: by-node` to plan for the exact plant.",
    )
    if original.exact is None:
        return []
    if setting.is_large or original.states > MOST_COMPARED_STATES:
        return [NOT_COMPARED]
    exact = original.with_model(original.exact).as_dense()
    cost = cost_of(filter.banks, replace(extension, original=exact).charged)
    if cost is None:
        return [f"On the exactly sampled plant, this controller is UNSTABLE. {cure}"]
    if cost > (1 + SAMPLING_ERROR) * noise > 0:
        return [
            f"On the exactly sampled plant, the noise costs {cost / noise - 1:.0%} more. {cure}"
        ]
    return []
