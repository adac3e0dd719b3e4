"""What a controller costs, and what is known about how good it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..filter import Bank, Filter, in_natural_units
from ..gains.diagnosis import describe_mode
from ..gains.setting import Setting
from ..gains.theorem import Gains, centralized_gain
from ..model.extension import Extension, extend
from ..model.limits import TOO_LARGE_TO_REFINE
from ..model.problem import Problem
from ..model.sampling import NOT_COMPARED
from ..plan import Grade, PlantPlan
from ..signals.feedforward import Nominal, solve_feedforward, trajectory_cost
from ..support.arrays import Floats
from ..support.errors import InputError, NoController
from ..support.figures import with_error
from .bounds import Bounds, centralized_cost, has_centralized_cost
from .exact import describe_instability, drifts_of, exact_cost
from .saturation import limit_notices

if TYPE_CHECKING:
    from .probes.probing import Probed

# Past this size, pricing on the exactly sampled plant would take longer than the plan.
MOST_COMPARED_STATES = 200
WORTH_REFINING, SAMPLING_ERROR = 0.01, 0.05
COMPARED_COLOURS, COMPARED_TO = 16, 1e-5
QI_LEFT_OUT = "The costs leave out Qi. With it, the expected cost is"
NO_BOUNDS = (
    "At this size, the centralized cost and the lower bound are left out, since they need "
    "matrices of the whole plant's size."
)


class Unrefined(InputError):
    """The `zeta` realization does not stabilize the plant, but a refined controller may."""


@dataclass(frozen=True)
class Price:
    """`known_cost` is the feedforward's share of `cost`. Only the `grade` counts Qi."""

    cost: float
    error: float
    known_cost: float
    centralized_cost: float | None
    grade: Grade
    drifts: tuple[str, ...]
    remarks: tuple[str, ...]


class _Noise(NamedTuple):
    """What the noise costs as `designed`, and as `charged` without Qi, with standard errors."""

    designed: float
    charged: float
    designed_error: float = 0.0
    charged_error: float = 0.0
    input_variances: Floats | None = None
    drifts: Sequence[str] = ()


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
    if setting.is_large:
        noise = _probed_noise(extension, problem, filter)
    else:
        noise = _exact_noise(extension, setting, gains, filter)
    bounds.check(noise.designed, noise.designed_error)
    grade = _grade(setting, filter, noise, bounds.lower, known)
    if bounds.centralized is not None:
        grade = replace(grade, centralized=bounds.centralized + known)
    remarks = [*filter.remarks, *_grade_remarks(setting, filter, grade)]
    if not extension.has_sums:
        central = None if bounds.centralized is None else bounds.centralized + known
    else:
        remarks.append(f"{QI_LEFT_OUT} {with_error(grade.cost, grade.error, 8)}.")
        known, central = _without_weights(extension, setting, nominal)
    if central is None:
        remarks.append(NO_BOUNDS)
    remarks += _sampling_remarks(extension, setting, filter, noise.charged)
    if problem.has_limits:
        remarks += limit_notices(problem, filter.banks, nominal.feedforward, noise.input_variances)
    cost, drifts = noise.charged + known, tuple(dict.fromkeys(noise.drifts))
    return Price(cost, noise.charged_error, known, central, grade, drifts, tuple(remarks))


def _exact_noise(extension: Extension, setting: Setting, gains: Gains, filter: Filter) -> _Noise:
    designed = _designed_cost(setting, gains, filter)
    charged = cost_of(filter.banks, extension.charged) if extension.has_sums else designed
    if charged is None:
        raise InputError("The loop with integrators could not be priced. Raise Qi, or set it to 0.")
    return _Noise(designed, charged, drifts=_drifts(setting, gains, filter))


def _probed_noise(extension: Extension, problem: Problem, filter: Filter) -> _Noise:
    weighed = [problem, extension.charged] if extension.has_sums else [problem]
    found = probe_banks(filter.banks, problem, weights=[one.weights[0] for one in weighed])
    costs, errors, drifts = found.costs, found.errors, found.drift_notices(problem)
    return _Noise(costs[0], costs[-1], errors[0], errors[-1], found.input_variances, drifts)


def probe_banks(banks: Sequence[Bank], problem: Problem, **options: Any) -> "Probed":
    """For the banks of neighbourhoods. Refuses a loop that is not stable, and says where."""
    from .probes.banks import StackedBanks
    from .probes.probing import probe

    found = probe(problem, StackedBanks(banks, problem), **options)
    if not found.is_stable:
        lacking = "inputs" if problem.C is None else "inputs or sensors"
        cure = f"Add edges along the couplings there, or {lacking}."
        mode = describe_mode(problem, found.lasting, None) if len(found.lasting) else "the loop"
        raise NoController(mode, cure)
    return found


def _drifts(setting: Setting, gains: Gains, filter: Filter) -> Sequence[str]:
    """With a leak, a self-loop's block is not the plant, so only the closed loop tells."""
    of_loops = [notice for gain in gains.loops for notice in gain.notices]
    if setting.structure.is_nested or not (of_loops or gains.central.notices):
        return of_loops
    found = drifts_of(setting.problem.scaled, in_natural_units(filter.banks, setting.problem))
    return gains.central.notices if found is None else found


def comparable_cost(plant: PlantPlan) -> float:
    """A large plan's cost of the noise, by probes that are the same for all plans of its plant."""
    problem = extend(plant.problem).problem
    found = probe_banks(plant.banks, problem, accuracy=COMPARED_TO, colours=COMPARED_COLOURS)
    return found.costs[0]


def cost_of(banks: Sequence[Bank], problem: Problem, is_large: bool = False) -> float | None:
    """What the noise costs under this filter. None if that is unbounded.

    A large plant's pricer raises NoController instead, since only it knows what grows.
    """
    if is_large:
        return probe_banks(banks, problem).costs[0]
    return exact_cost(problem.scaled, in_natural_units(banks, problem))


def _designed_cost(setting: Setting, gains: Gains, filter: Filter) -> float:
    problem = setting.problem
    if setting.structure.is_papers:
        return gains.optimal_cost
    if filter.cost is not None:
        return filter.cost
    if (cost := cost_of(filter.banks, problem)) is not None:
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
    setting: Setting, filter: Filter, noise: _Noise, bound: float | None, known: float
) -> Grade:
    cost, error = noise.designed, noise.designed_error
    if setting.structure.is_papers:
        return Grade(cost + known, cost + known, "exact")
    # A controller that reaches the bound may come out under it, within the price's accuracy.
    if bound is not None:
        bound = known + (cost if cost < bound <= cost * (1 + 1e-8) + 4 * error else bound)
    optimality = "converged" if filter.has_converged and setting.structure.is_nested else "bounded"
    return Grade(cost + known, bound, optimality, filter.has_converged, error)


def _grade_remarks(setting: Setting, filter: Filter, grade: Grade) -> list[str]:
    if grade.bound is None:
        return []
    if _could_be_refined(setting, filter) and grade.cost > (1 + WORTH_REFINING) * grade.bound > 0:
        return [
            "This controller is not refined. --realization compact refines it, which could gain "
            f"up to {1 - grade.bound / grade.cost:.1%}."
        ]
    return []


def _without_weights(
    extension: Extension, setting: Setting, nominal: Nominal
) -> tuple[float, float | None]:
    """The known and the centralized cost, which so show what integral action costs."""
    original, known = extension.without_sums, nominal.cost
    # In the long run the sums rest at zero, so their weight adds nothing to the known cost.
    if original.horizon and original.has_signals:
        x, u = nominal.feedforward.x[:, : original.states], nominal.feedforward.u
        known = trajectory_cost(original, x, u)
    if setting.is_large and not has_centralized_cost(original):
        return known, None
    original = original.as_dense()
    central = centralized_gain(original)
    best_known = solve_feedforward(original, central.scaled_X).cost
    return known, centralized_cost(central) + best_known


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
