"""From the gains to the filter of innovations, refined where that can lower its cost."""

from collections.abc import Iterable
from functools import partial

from ..filter import Bank, Filter
from ..gains.setting import Setting
from ..gains.theorem import Gains
from ..model.extension import Extension
from ..model.limits import TOO_LARGE_TO_REFINE, is_refinable
from ..pricing.spectrum import Spectrum
from ..support.arrays import largest
from .fixed import has_fixed_mode
from .images import Images
from .kalman import local_gains
from .neighbourhoods import local_banks
from .refinement import refine

RAN_OUT = (
    "Refinement used up its budget of evaluations. This is the best stable controller that it had "
    "found by then, and a cheaper one may exist."
)
LARGE_GAINS = (
    "Refinement has made some gains over 100 times those of centralized control, on states that "
    "little noise reaches. Any error there gets a violent answer. Give such states some noise in W."
)
GAVE_UP = "The search for a stable loop gave up, which does not prove that there is none."


def design_filter(extension: Extension, setting: Setting, gains: Gains) -> Filter:
    problem = setting.problem
    if setting.news is not None:
        banks = local_banks(problem.as_sparse(), setting.topology.agents, setting.news)
        return Filter(_in_users_units(banks, setting), remarks=(TOO_LARGE_TO_REFINE,))
    is_optimal, is_zeta = setting.structure.is_papers, setting.realization == "zeta"
    if is_zeta and is_optimal and not _needs_banks(extension):
        return Filter()
    L = local_gains(problem, setting.topology.agents)
    remarks = ()
    if _could_gain(setting) and not is_refinable(problem.states, len(setting.graph.sets)):
        remarks = (TOO_LARGE_TO_REFINE,)
    elif is_to_be_refined(setting):
        make_images = partial(Images, setting, list(gains), L)
        if refined := refine(problem.scaled, Spectrum(problem.scaled), make_images):
            remarks = (RAN_OUT,) if refined.ran_out else ()
            if L is None and _leans_on_exact_states(refined.banks, gains):
                remarks += (LARGE_GAINS,)
            banks = _in_users_units(refined.banks, setting)
            return Filter(banks, L, refined.has_converged, remarks, refined.cost)
        remarks = (GAVE_UP,)
    return Filter(_in_users_units(Images(setting, gains, L).banks(), setting), L, remarks=remarks)


def is_to_be_refined(setting: Setting) -> bool:
    if setting.is_large or setting.realization == "zeta" or not _could_gain(setting):
        return False
    problem, sets = setting.problem, len(setting.graph.sets)
    return is_refinable(problem.states, sets) and not has_fixed_mode(problem.scaled)


def _could_gain(setting: Setting) -> bool:
    return not (setting.structure.is_papers or setting.problem.horizon)


def _leans_on_exact_states(banks: Iterable[Bank], gains: Gains) -> bool:
    """A state that is measured exactly and has no noise shows its neighbours' leak, magnified."""
    refined = max(largest(bank.taps[:, len(bank.outputs) :]) for bank in banks)
    return refined > 100 * max(largest(gains.central.scaled_K), 0.1)


def _needs_banks(extension: Extension) -> bool:
    """Whether the loop is priced or checked where Theorem 1 says nothing."""
    problem = extension.original
    return extension.has_sums or problem.has_limits or problem.exact is not None


def _in_users_units(banks: Iterable[Bank], setting: Setting) -> tuple[Bank, ...]:
    return tuple(bank.in_users_units(setting.problem.units) for bank in banks)
