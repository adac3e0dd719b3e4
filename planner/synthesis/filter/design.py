"""From the gains to the filter of innovations, refined where that can lower its cost."""

from collections.abc import Iterable
from functools import partial

from ...analysis.filter.spectrum import Spectrum
from ...model.augmentation import Augmented
from ...model.size_limits import TOO_LARGE_TO_REFINE, is_refinable
from ...numerics.arrays import largest
from ...plan.filter import Bank, Filter, Refinement
from ...theory.gains import Gains
from ...theory.information_structure import InformationStructure
from .fixed_modes import has_fixed_mode
from .kalman import local_gains
from .neighbourhoods import local_banks
from .refinement import refine
from .responses import InnovationResponses

RAN_OUT = (
    "Refinement used up its budget of evaluations. This is the best stable controller that it had "
    "found by then, and a cheaper one may exist."
)
LARGE_GAINS = (
    "Refinement has made some gains over 100 times those of centralized control, on states that "
    "little noise reaches. Any error there gets a violent answer. Give such states some noise in W."
)
GAVE_UP = "The search for a stable loop gave up, which does not prove that there is none."


def design_filter(augmented: Augmented, structure: InformationStructure, gains: Gains) -> Filter:
    problem = structure.problem
    if structure.news is not None:
        banks = local_banks(problem.as_sparse(), structure.topology.agents, structure.news)
        # Each takes the place of the old one, since the taps may be most of the memory in use.
        for k, bank in enumerate(banks):
            banks[k] = bank.in_users_units(problem.units)
        return Filter(tuple(banks), None, "too large", (TOO_LARGE_TO_REFINE,))
    is_optimal = structure.problem_class.is_papers
    is_zeta = structure.realization == "zeta"
    if is_zeta and is_optimal and not _needs_banks(augmented):
        return Filter()
    L = local_gains(problem, structure.topology.agents)
    refinement: Refinement = "not tried"
    remarks = ()
    could_gain = not (is_optimal or problem.horizon)
    if could_gain and not is_refinable(problem.states, len(structure.graph.sets)):
        refinement = "too large"
        remarks = (TOO_LARGE_TO_REFINE,)
    elif could_gain and not is_zeta and not has_fixed_mode(problem.scaled):
        make_responses = partial(InnovationResponses, structure, list(gains), L)
        if refined := refine(problem.scaled, Spectrum(problem.scaled), make_responses):
            remarks = (RAN_OUT,) if refined.ran_out else ()
            if L is None and _leans_on_exact_states(refined.banks, gains):
                remarks += (LARGE_GAINS,)
            banks = _in_users_units(refined.banks, structure)
            refinement = "converged" if refined.has_converged else "stopped"
            return Filter(banks, L, refinement, remarks, refined.cost)
        refinement = "gave up"
        remarks = (GAVE_UP,)
    return Filter(
        _in_users_units(InnovationResponses(structure, gains, L).banks(), structure),
        L,
        refinement,
        remarks,
    )


def _leans_on_exact_states(banks: Iterable[Bank], gains: Gains) -> bool:
    """A state that is measured exactly and has no noise shows its neighbours' effect, magnified."""
    refined = max(largest(bank.taps[:, len(bank.outputs) :]) for bank in banks)
    return refined > 100 * max(largest(gains.central.scaled_K), 0.1)


def _needs_banks(augmented: Augmented) -> bool:
    """Whether the loop is priced or checked where Theorem 1 says nothing."""
    problem = augmented.original
    return augmented.has_sums or problem.has_limits or problem.exact is not None


def _in_users_units(banks: Iterable[Bank], structure: InformationStructure) -> tuple[Bank, ...]:
    return tuple(bank.in_users_units(structure.problem.units) for bank in banks)
