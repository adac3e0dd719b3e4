"""Quick estimates of a plan's cost: a design that is not built, and at most roughly refined."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ..analysis.filter.cost import cost_of, probe_banks
from ..analysis.filter.spectrum import Spectrum
from ..model.augmentation import augment
from ..model.problem import Edge, Problem
from ..model.size_limits import is_refinable
from ..model.topology import build_topology, news_within
from ..plan.filter import Bank, in_natural_units
from ..support.errors import InputError
from ..support.threads import threads_for
from ..synthesis.filter.kalman import local_gains
from ..synthesis.filter.neighbourhoods import local_banks
from ..synthesis.filter.refinement import roughly_refined
from ..synthesis.filter.responses import InnovationResponses
from ..synthesis.plan_size import check_plan_size
from ..theory.gains import Gains
from ..theory.information_structure import information_structure

ACCURACY = 1e-5


class Estimate(NamedTuple):
    """What the noise costs. It `is_exact` where a whole plan would come to the same."""

    cost: float
    is_exact: bool = False


@dataclass(frozen=True, eq=False)
class Estimator:
    """For problems that differ from this one only in their edges."""

    problem: Problem
    refines: bool = False

    def cost_with(self, edges: tuple[Edge, ...]) -> Estimate | None:
        """None where only a whole plan can tell, since refinement may mend an unstable loop."""
        problem = replace(self.problem, edges=edges)
        try:
            with threads_for(problem.largest_matrix):
                return self._estimate(problem)
        except InputError:
            return None

    def _estimate(self, problem: Problem) -> Estimate | None:
        augmented = augment(problem)
        structure = information_structure(augmented.problem, "compact")
        check_plan_size(structure)
        gains = Gains(structure)
        if not structure.is_large and structure.problem_class.is_papers and not augmented.has_sums:
            return Estimate(gains.optimal_cost, is_exact=True)
        designed = structure.problem
        agents = structure.topology.agents
        if structure.news is not None:
            found = local_banks(designed.as_sparse(), agents, structure.news)
        else:
            L = local_gains(designed, agents)
            could_gain = not (structure.problem_class.is_papers or problem.horizon)
            if (
                self.refines
                and could_gain
                and is_refinable(designed.states, len(structure.graph.sets))
            ):
                make_responses = partial(InnovationResponses, structure, list(gains), L)
                found = roughly_refined(Spectrum(designed.scaled), make_responses)
            else:
                found = InnovationResponses(structure, gains, L).banks()
        banks = [bank.in_users_units(designed.units) for bank in found]
        if structure.is_large:
            return Estimate(probe_banks(banks, augmented.charged).costs[0])
        cost = _rough_cost(banks, augmented.charged)
        return None if cost is None else Estimate(cost)


def cost_as_if_large(problem: Problem) -> float | None:
    """What the noise costs a small problem whose controller is designed as a large plant's is."""
    assert problem.radius is not None
    try:
        augmented = augment(problem)
        designed = augmented.problem
        topology = build_topology(designed)
        news = news_within(len(topology.agents), topology.edges, problem.radius)
        found = local_banks(designed.as_sparse(), topology.agents, news)
    except InputError:
        return None
    return _rough_cost([bank.in_users_units(designed.units) for bank in found], augmented.charged)


def _rough_cost(banks: list[Bank], problem: Problem) -> float | None:
    if problem.horizon:
        return cost_of(banks, problem)
    problem = problem.as_dense()
    priced = Spectrum(problem.scaled).price(in_natural_units(banks, problem), ACCURACY)
    return None if priced is None else priced.cost
