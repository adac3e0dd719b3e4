"""A quick estimate of a plan's cost: the line of stages without refinement and without nodes."""

from dataclasses import replace
from typing import NamedTuple

from ..filter import in_natural_units
from ..filters.design import design_filter
from ..gains.reuse import Solutions
from ..gains.setting import survey
from ..gains.theorem import Gains
from ..model.extension import extend
from ..model.problem import Problem
from ..realization.size import check_plan_size
from ..support.errors import InputError
from ..support.threads import threads_for
from .price import cost_of
from .spectrum import Spectrum

ACCURACY = 1e-5


class Estimate(NamedTuple):
    """What the noise costs. It `is_exact` where a whole plan would come to the same."""

    cost: float
    is_exact: bool = False


def unrefined_cost(problem: Problem, solutions: Solutions) -> Estimate | None:
    """None where only a whole plan can tell, since refinement may mend an unstable loop."""
    try:
        with threads_for(problem.states if problem.radius is None else 100):
            return _estimate(problem, solutions)
    except InputError:
        return None


def _estimate(problem: Problem, solutions: Solutions) -> Estimate | None:
    extension = extend(problem)
    setting = survey(extension.problem, "compact")
    check_plan_size(setting)
    gains = Gains(setting, solutions)
    if not setting.is_large and setting.structure.is_papers and extension.registers is None:
        return Estimate(gains.optimal_cost, is_exact=True)
    # The filter of the zeta realization is the unrefined one.
    banks = design_filter(extension, replace(setting, asked_realization="zeta"), gains).banks
    charged = setting.problem if extension.registers is None else extension.charged
    if setting.is_large or problem.horizon:
        cost = cost_of(banks, charged, setting.is_large)
        return None if cost is None else Estimate(cost)
    charged = charged.as_dense()
    priced = Spectrum(charged.scaled).price(in_natural_units(banks, charged), ACCURACY)
    return None if priced is None else Estimate(priced.cost)
