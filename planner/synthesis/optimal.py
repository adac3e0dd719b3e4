"""Our own controller: Theorem 1's gains as a filter of innovations, refined where that gains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.filter.cost import (
    cost_of,
    describe_instability,
    drifts_of,
    input_variances,
    probe_banks,
)
from ..analysis.noise import NoiseCost
from ..analysis.saturation import own_instability_notices
from ..model.augmentation import Augmented, augment
from ..model.problem import Problem
from ..model.topology import Agent, build_topology
from ..nodes.registers import first_gain, keeping, places_among
from ..nodes.sharing import share_out
from ..numerics.arrays import Floats
from ..plan.filter import Filter, in_natural_units
from ..plan.records import Detuning, Grade, Plan, Realization
from ..reference.feedforward import Nominal, follow_signals, least_cost
from ..support.errors import InputError, NoController
from ..support.progress import tracked
from ..support.threads import threads_for
from ..theory.bounds import Bounds, find_bounds, has_centralized_cost
from ..theory.gains import Gains
from ..theory.information_structure import InformationStructure, information_structure
from ..theory.zeta import ZetaRealization
from .compact import CompactRealization
from .design import Design, Price
from .filter.design import design_filter
from .plan_size import check_plan_size

# Past this size, a figure that only serves a notice would take longer than the plan.
MOST_NOTICED_STATES = 200
WORTH_REFINING = 0.01


class Unrefined(InputError):
    """The `zeta` realization does not stabilize the plant, but a refined controller may."""


def synthesize(
    problem: Problem, realization: Realization | None = None, filter: Filter | None = None
) -> "OptimalDesign":
    """The problem must have passed `check_assumptions`, and its radius is not `auto`.

    A `filter` takes the place of the one that would be designed.
    """
    augmented = augment(problem)
    structure = information_structure(augmented.problem, realization)
    advice = check_plan_size(structure)
    with threads_for(structure.problem.largest_matrix):
        gains = Gains(structure)
        bounds = find_bounds(augmented, structure, gains)
        filter = filter or design_filter(augmented, structure, gains)
    return OptimalDesign(augmented, structure, gains, bounds, filter, advice)


def detuned(problem: Problem, factors: Detuning) -> "OptimalDesign":
    """The filter for larger R and V, with the feedforward and the price of the problem itself."""
    gentle = synthesize(factors.applied_to(problem), "compact")
    filter = replace(gentle.filter, refinement="not tried", remarks=(), cost=None)
    return replace(synthesize(problem, "compact", filter), advice=(), is_detuned=True)


@dataclass(eq=False)
class OptimalDesign(Design):
    augmented: Augmented
    structure: InformationStructure
    gains: Gains
    bounds: Bounds
    filter: Filter
    advice: Sequence[str] = ()
    is_detuned: bool = False

    def nominal_trajectory(self) -> Nominal:
        return follow_signals(self.structure.problem, self.gains)

    def realize(self, reference: Nominal) -> Plan:
        augmented = self.augmented
        structure = self.structure
        if structure.realization == "zeta":
            builder = ZetaRealization(structure, self.gains, self.filter.L)
        else:
            builder = CompactRealization(structure, self.filter.banks)
        problem, agents = structure.problem, structure.topology.agents
        programs = [builder.compile(i) for i in tracked("compiling the nodes", range(len(agents)))]
        if augmented.has_registers:
            problem = replace(augmented.original, radius=problem.radius)
            agents = build_topology(problem).agents
            programs = [keeping(programs[i], augmented, agent) for i, agent in enumerate(agents)]
        plan = share_out(
            problem,
            structure.realization,
            agents,
            builder.links,
            programs,
            self._pushes(agents),
            reference.feedforward,
        )
        # A run is checked against Theorem 1 where that says it all, and else against the filter.
        if self._is_theorem and problem.Qi is None and not problem.has_limits:
            return plan
        return plan.with_plant(banks=self.filter.banks)

    def price(self, plan: Plan, known_cost: float) -> Price:
        """Refuses a controller that is not stable."""
        problem = self.structure.problem
        designed, charged, drifts = self._probed() if self.structure.is_large else self._exact()
        self.bounds.check(designed.cost, designed.error)
        grade = self._grade(designed, known_cost)
        remarks = [*self.filter.remarks, *self._grade_remarks(grade)]
        if problem.has_limits and (self.structure.is_large or self._is_quick):
            remarks += own_instability_notices(problem, self.filter.banks)
        return Price(charged, grade, drifts, remarks)

    def least_cost(self) -> float | None:
        problem = self.augmented.without_sums
        is_unknown = self.structure.is_large and not has_centralized_cost(problem)
        return None if is_unknown else least_cost(problem.as_dense())

    def noise_cost_on(self, plan: Plan, other: Problem) -> float | None:
        if self.structure.is_large or other.states > MOST_NOTICED_STATES:
            return None
        cost = cost_of(self.filter.banks, replace(self.augmented, original=other).charged)
        return math.inf if cost is None else cost

    def input_variances(self, plan: Plan) -> Floats | None:
        problem = self.structure.problem
        return input_variances(problem.as_dense(), self.filter.banks) if self._is_quick else None

    @property
    def _is_theorem(self) -> bool:
        """Whether this is Theorem 1's controller, on a problem for which that is the optimum."""
        return self.structure.problem_class.is_papers and not self.is_detuned

    @property
    def _is_quick(self) -> bool:
        return self.structure.problem.states <= MOST_NOTICED_STATES

    @property
    def _could_be_refined(self) -> bool:
        is_skipped = self.structure.problem.horizon or self.filter.refinement == "too large"
        return self.structure.realization == "zeta" and not is_skipped

    def _pushes(self, agents: Sequence[Agent]) -> list[Floats]:
        """The directions in which each agent's sums move its inputs."""
        augmented = self.augmented
        if not augmented.has_sums:
            return [np.empty((len(agent.inputs), 0)) for agent in agents]
        bank_of = {j: bank for bank in self.filter.banks for j in bank.origins.tolist()}
        pushes = []
        for i, agent in enumerate(agents):
            own = places_among(augmented.summed, agent.measured)
            gain = first_gain(bank_of[i], agent.inputs, augmented.without_sums.outputs + own)
            pushes.append(gain / augmented.original.units.u[agent.inputs, None] ** 2)
        return pushes

    def _probed(self) -> tuple[NoiseCost, NoiseCost, Sequence[str]]:
        """What the noise costs with Qi and without, and the notices of drifts."""
        problem = self.structure.problem
        weighed = [problem, self.augmented.charged] if self.augmented.has_sums else [problem]
        found = probe_banks(self.filter.banks, problem, weights=[one.weights[0] for one in weighed])
        charged = NoiseCost(found.costs[-1], found.errors[-1], found.input_variances)
        return NoiseCost(found.costs[0], found.errors[0]), charged, found.drift_notices(problem)

    def _exact(self) -> tuple[NoiseCost, NoiseCost, Sequence[str]]:
        designed = charged = self._designed_cost()
        if self.augmented.has_sums:
            charged = cost_of(self.filter.banks, self.augmented.charged)
        if charged is None:
            raise InputError(
                "The loop with integrators could not be priced. Raise Qi, or set it to 0."
            )
        return NoiseCost(designed), NoiseCost(charged), self._drifts()

    def _designed_cost(self) -> float:
        problem = self.structure.problem
        filter = self.filter
        if self._is_theorem:
            return self.gains.optimal_cost
        if filter.cost is not None:
            return filter.cost
        if (cost := cost_of(filter.banks, problem)) is not None:
            return cost
        banks = in_natural_units(filter.banks, problem)
        is_zeta = self._could_be_refined
        mode, cure = describe_instability(problem.scaled, self.structure.topology, banks, is_zeta)
        if is_zeta:
            raise Unrefined(
                f"The zeta realization is not refined, and does not keep {mode} bounded. Use "
                "--realization compact, which refines the controller."
            )
        has_given_up = filter.refinement == "gave up"
        raise NoController(mode, " ".join([cure, *filter.remarks]), says_unproven=has_given_up)

    def _drifts(self) -> Sequence[str]:
        """With a leak, a self-loop's block is not the plant, so only the closed loop tells."""
        gains = self.gains
        problem = self.structure.problem
        of_loops = [notice for gain in gains.loops for notice in gain.notices]
        if self.structure.problem_class.is_nested or not (of_loops or gains.central.notices):
            return of_loops
        found = drifts_of(problem.scaled, in_natural_units(self.filter.banks, problem))
        return gains.central.notices if found is None else found

    def _grade(self, noise: NoiseCost, known: float) -> Grade:
        cost, bound, assumptions = noise.cost, self.bounds.lower, self.structure.problem_class
        central = None if self.bounds.centralized is None else self.bounds.centralized + known
        if self._is_theorem:
            return Grade(cost + known, cost + known, "exact", centralized=central)
        if bound is not None:
            # A controller that reaches the bound may come out under it, by the price's error.
            is_reached = cost < bound <= cost * (1 + 1e-8) + 4 * noise.error
            bound = known + (cost if is_reached else bound)
        has_converged = self.filter.refinement == "converged"
        optimality = "converged" if has_converged and assumptions.is_nested else "bounded"
        return Grade(cost + known, bound, optimality, has_converged, noise.error, central)

    def _grade_remarks(self, grade: Grade) -> list[str]:
        if not (self._could_be_refined and grade.bound):
            return []
        if grade.cost <= (1 + WORTH_REFINING) * grade.bound:
            return []
        return [
            "This controller is not refined. --realization compact refines it, which could gain "
            f"up to {1 - grade.bound / grade.cost:.1%}."
        ]
