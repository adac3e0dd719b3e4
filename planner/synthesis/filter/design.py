"""From the gains to the filter of innovations, refined where that can lower its cost."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from ...model.augmentation import Augmented
from ...model.size_limits import TOO_LARGE_TO_REFINE, is_refinable
from ...numerics.arrays import Floats, largest
from ...plan.filter import Bank, Filter
from ...theory.gains import Gains
from ...theory.information_structure import InformationStructure
from .fixed_modes import has_fixed_mode
from .kalman import local_gains
from .neighbourhoods import local_banks
from .refinement import refine
from .responses import InnovationResponses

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
    is_papers_zeta = structure.realization == "zeta" and structure.problem_class.is_papers
    # Banks serve to price or to check the loop where Theorem 1 says nothing.
    original = augmented.original
    if is_papers_zeta and not (augmented.has_sums or original.has_limits or original.exact):
        return Filter()
    L = local_gains(problem, structure.topology.agents)
    found = _refined(structure, gains, L)
    banks = found.banks or InnovationResponses(structure, gains, L).banks()
    return replace(found, banks=tuple(bank.in_users_units(problem.units) for bank in banks), L=L)


def _refined(structure: InformationStructure, gains: Gains, L: Floats | None) -> Filter:
    """In natural units. One that is not refined says why, and has no banks."""
    problem = structure.problem.scaled
    if structure.problem_class.is_papers or problem.horizon:
        return Filter()
    if not is_refinable(problem.states, len(structure.graph.sets)):
        return Filter(refinement="too large", remarks=(TOO_LARGE_TO_REFINE,))
    if structure.realization == "zeta" or has_fixed_mode(problem):
        return Filter()
    found = refine(problem, partial(InnovationResponses, structure, list(gains), L))
    if found is None:
        return Filter(refinement="gave up", remarks=(GAVE_UP,))
    if L is None and _leans_on_exact_states(found.banks, gains):
        return replace(found, remarks=(*found.remarks, LARGE_GAINS))
    return found


def _leans_on_exact_states(banks: Iterable[Bank], gains: Gains) -> bool:
    """A state that is measured exactly and has no noise shows its neighbours' effect, magnified."""
    refined = max(largest(bank.taps[:, len(bank.outputs) :]) for bank in banks)
    return refined > 100 * max(largest(gains.central.scaled_K), 0.1)
