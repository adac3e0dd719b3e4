"""From a problem to its controller, its cost, and what is known about how good it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..gains.information import InformationGraph
from ..gains.theorem import (
    Gain,
    OptimalCost,
    centralized_gain,
    lasting_cost,
    noise_cost,
    solve_gains,
)
from ..model.problem import Problem
from ..model.structure import Structure
from ..model.topology import Topology
from ..plan import Bank, Optimality
from ..support.arrays import Floats, at
from ..support.errors import InputError
from ..support.progress import tracked
from .images import Images

# Past these sizes a controller is not refined, nor priced on the exactly sampled plant.
MOST_REFINED_STATES, MOST_REFINED_SETS, MOST_COMPARED_STATES = 100, 4000, 200
WORTH_REFINING, SAMPLING_ERROR = 0.01, 0.05


class NoController(InputError):
    def __init__(self, subject: str, cure: str) -> None:
        super().__init__(subject, cure)
        self.subject, self.cure = subject, cure

    def __str__(self) -> str:
        return f"No controller was found that keeps {self.subject} bounded. {self.cure}"


class Unstable(InputError):
    """The controller before refinement does not stabilize the plant."""


@dataclass(frozen=True, eq=False)
class Design:
    """Costs are the noise's share. `banks` and the centralized `X` are in natural units."""

    cost: float
    lower_bound: float | None
    centralized_cost: float | None
    X: Floats | None
    optimality: Optimality
    banks: tuple[Bank, ...]
    drifts: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


class Designer:
    def __init__(
        self, problem: Problem, topology: Topology, structure: Structure, graph: InformationGraph
    ) -> None:
        self._problem, self._topology, self._structure, self._graph = (
            problem,
            topology,
            structure,
            graph,
        )
        self.L: Floats | None = None
        if problem.C is not None:
            from .kalman import local_gains

            self.L = local_gains(problem, topology.agents)

    def design(
        self, observe: Callable[[Gain], object] | None = None, needs_banks: bool = False
    ) -> Design:
        """With `observe`, which is shown each gain, the controller stays that of the gains."""
        problem, graph, structure = self._problem, self._graph, self._structure
        is_small = problem.states <= MOST_REFINED_STATES and len(graph.sets) <= MOST_REFINED_SETS
        refines = not (structure.is_papers or observe or problem.horizon) and is_small
        compares = problem.exact is not None and problem.states <= MOST_COMPARED_STATES
        images = (
            self._images(0)
            if compares or needs_banks or not (observe and structure.is_papers)
            else None
        )
        optimal, gains, central, drifts = OptimalCost(self._topology, graph), [], None, []
        solved = solve_gains(problem, graph, may_forget=not structure.is_nested)
        for gain in tracked("solving for the gains", solved, len(graph.sets)):
            for taker in (
                observe,
                images and images.take,
                refines and gains.append,
                structure.is_papers and optimal.take,
            ):
                if taker:
                    taker(gain)
            drifts += gain.notices
            if (
                gain.set.is_self_loop
                and len(gain.set.nodes) == len(problem.nodes)
                and not gain.forgets
            ):
                central = gain
        central, banks = central or centralized_gain(problem), images.banks() if images else ()
        design = Design(
            optimal.value,
            optimal.value,
            centralized_cost(central),
            central.scaled_X,
            "exact",
            banks,
            tuple(dict.fromkeys(drifts)),
        )
        if not structure.is_papers:
            design = self._priced(design, gains if refines else None, is_small and bool(observe))
        if problem.exact is not None:
            design = replace(
                design, remarks=(*design.remarks, *self._sampling_remarks(design, compares))
            )
        return design

    def _images(self, extra: int, gains: list[Gain] | None = None) -> Images:
        images = Images(self._problem, self._topology, self._graph, self.L, extra, keep=bool(gains))
        for gain in gains or ():
            images.take(gain)
        return images

    def _priced(self, design: Design, gains: list[Gain] | None, could_refine: bool) -> Design:
        from ..pricing.bounds import cost_with_fast_links
        from ..pricing.exact import describe_instability, price
        from ..pricing.spectrum import Spectrum
        from .refinement import refine

        problem, structure, banks = self._problem, self._structure, design.banks
        bound, optimality = design.centralized_cost, "bounded"
        if structure.is_state_feedback:
            bound = cost_with_fast_links(problem, self._topology)
        spectrum = Spectrum(problem.scaled) if gains else None
        if spectrum and (
            refined := refine(problem.scaled, spectrum, lambda extra: self._images(extra, gains))
        ):
            banks = refined.banks
            optimality = "converged" if refined.has_converged and structure.is_nested else "bounded"
        if (cost := price(problem.scaled, banks, spectrum)) is None:
            mode, cure = describe_instability(problem.scaled, self._topology, banks)
            if could_refine and not problem.horizon:
                raise Unstable(
                    f"The zeta realization is not refined, and does not keep {mode} bounded. Use "
                    "--realization compact, which refines the controller."
                )
            skipped = "" if gains or problem.horizon else f" {TOO_LARGE}"
            raise NoController(mode, cure + skipped)
        remarks = []
        if not (gains or problem.horizon or could_refine):
            remarks.append(TOO_LARGE)
        elif could_refine and not problem.horizon and bound and cost > (1 + WORTH_REFINING) * bound:
            remarks.append(
                f"This controller is not refined. --realization compact refines it, which could "
                f"gain up to {1 - bound / cost:.1%}."
            )
        return replace(
            design,
            cost=cost,
            lower_bound=bound and _below(bound, cost),
            optimality=optimality,
            banks=banks,
            remarks=tuple(remarks),
        )

    def _sampling_remarks(self, design: Design, compares: bool) -> list[str]:
        from ..pricing.exact import price

        cure = "Leave out `sampling: by-node` to plan for the exact plant."
        if not compares:
            return [Problem.NOT_COMPARED]
        scaled = self._problem.scaled
        assert scaled.exact is not None
        cost = price(scaled.with_model(scaled.exact), design.banks)
        if cost is None:
            return [f"On the exactly sampled plant, this controller is UNSTABLE. {cure}"]
        if cost > (1 + SAMPLING_ERROR) * design.cost > 0:
            return [
                f"On the exactly sampled plant, the noise costs {cost / design.cost - 1:.0%} "
                f"more. {cure}"
            ]
        return []


TOO_LARGE = (
    f"Refinement was skipped, since the problem has over {MOST_REFINED_STATES} states or "
    f"{MOST_REFINED_SETS:,} information sets."
)


def _below(bound: float, cost: float) -> float:
    """A controller that reaches the bound may come out under it, by rounding alone."""
    return cost if cost < bound <= cost * (1 + 1e-8) else bound


def centralized_cost(central: Gain) -> float:
    """That of LQG: the cost with the state known, and what the error of its estimate adds."""
    problem, everything = central.problem, central.set.states
    cost = noise_cost(central, everything)
    if problem.C is None:
        return cost + lasting_cost(central, everything)
    from .kalman import centralized_errors

    lasting_cost(central, everything)
    K, omega = central.scaled_K, central.omega
    errors = centralized_errors(problem, K)
    return cost + sum(float(np.sum(K[t] @ P @ K[t].T * at(omega, t))) for t, P in enumerate(errors))
