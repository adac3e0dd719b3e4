"""One problem with other edges: what each variant costs, planned in full or estimated."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from ...planner.model import AUTO
from ...planner.model.problem import Edge, Problem
from ...planner.network.network import Network
from ...planner.numerics.arrays import finite_or_none
from ...planner.overview import ON_PERFECT_LINKS
from ...planner.plan.records import PLANT, Realization
from ...planner.planning import make_plan
from ...planner.search.cost_estimates import Estimator
from ...planner.search.substitutes.fitting import estimating
from ...planner.search.tuning.delays import Edges
from ...planner.support.errors import InputError
from ...planner.support.plain import Plain
from ...planner.support.progress import searching
from ..plan_on_network import PlanOnNetwork
from ..sweep.workers import run_tasks

# Both count states times variants. Up to the first, processes take longer to start than plans in
# the paper's class. Up to the second, planning every variant is quick.
WORTH_PROCESSES = 400
WORTH_ESTIMATES = 600
# So many estimates share their Riccati solutions.
BATCH = 10
ESTIMATE = "≈"

T = TypeVar("T")


class Cost(NamedTuple):
    """`value` is None where no controller is found, and `reason` then says why."""

    value: float | None
    reason: str = ""
    is_estimate: bool = False
    is_left_out: bool = False
    """Whether no controller was looked for, so that there may be one."""

    @property
    def or_inf(self) -> float:
        return math.inf if self.value is None else self.value

    @property
    def mark(self) -> str:
        return f"{ESTIMATE} " * self.is_estimate


class Variants:
    """Those of a tuned plan are each tuned for its network, and priced with its misses."""

    def __init__(
        self,
        on_network: PlanOnNetwork,
        problem: Problem,
        realization: Realization | None,
        jobs: int | None,
    ) -> None:
        if problem.is_robust:
            raise InputError(
                "`edges` compares costs on the model, so it cannot design for `uncertainty`. "
                "Add --no-robust."
            )
        plant = on_network.planned.plant
        self.problem = replace(problem, uncertainty=None)
        self.realization: Realization | None = realization
        self.jobs = jobs
        self.is_papers = plant.optimality == "exact"
        self.tuned_for = estimating(on_network.network) if plant.tuning else None
        # What the known signals cost, whatever the edges.
        self.known_cost = plant.known_cost or 0.0
        self.notices = []
        if self.tuned_for:
            self.notices = ["Each change is tuned for the network, and priced with its misses."]
        elif on_network.misses_packets:
            self.notices = [
                f"These costs are {ON_PERFECT_LINKS}. Add --tune for those on the network."
            ]

    @property
    def are_plain_plans(self) -> bool:
        """Neither tuned nor a user's controller."""
        return not self.tuned_for and self.problem.controller is None

    def are_worth_estimating(self, count: int) -> bool:
        """An estimate says nothing of tuning, of a user's controller or of an open radius."""
        is_large = self.problem.states * count > WORTH_ESTIMATES
        return is_large and self.are_plain_plans and self.problem.radius != AUTO

    def planned(self, variants: Sequence[Edges]) -> list[Cost]:
        return _in_order("planning each change", self.as_they_end(variants), len(variants))

    def as_they_end(self, variants: Sequence[Edges]) -> Iterator[tuple[int, Cost]]:
        """Each one's index and planned cost."""
        return self._run([partial(self._plan, edges) for edges in variants], len(variants))

    def estimated(self, variants: Sequence[Edges], refines: bool = False) -> list[Cost]:
        """A value is None where only a whole plan can tell."""
        size = 1 if refines else BATCH
        batches = [variants[first : first + size] for first in range(0, len(variants), size)]
        refines = refines and self.realization != "zeta"
        ended = self._run([partial(self._estimate, one, refines) for one in batches], len(variants))
        found = _in_order("estimating the changes, in batches", ended, len(batches))
        return [estimate for batch in found for estimate in batch]

    def _run(self, tasks: Sequence[Callable[[], T]], count: int) -> Iterator[tuple[int, T]]:
        # A few variants of a large plant are slow too, since a change may leave the paper's class.
        size = self.problem.states * max(count, len(self.problem.edges))
        is_quick = self.is_papers and size <= WORTH_PROCESSES
        return run_tasks(tasks, self.jobs or (1 if is_quick else None), None)

    def _estimate(self, variants: Sequence[Edges], refines: bool) -> list[Cost]:
        return [
            Cost(one.cost + self.known_cost, is_estimate=not one.is_exact) if one else Cost(None)
            for one in map(Estimator(self.problem, refines).cost_with, variants)
        ]

    def _plan(self, edges: Edges) -> Cost:
        problem = replace(self.problem, edges=edges)
        network = self.tuned_for and network_on(self.tuned_for, edges)
        try:
            plan = make_plan(problem, self.realization, network)
            cost = PlanOnNetwork(plan, network).price.cost if network else plan.plant.expected_cost
        except InputError as error:
            return Cost(None, str(error))
        if cost is None:
            return Cost(None, "Its cost on the network is not known.")
        return Cost(cost) if math.isfinite(cost) else Cost(None, "The loop is unstable.")


def _in_order(work: str, ended: Iterator[tuple[int, T]], count: int) -> list[T]:
    found = {}
    with searching(work, count) as tally:
        for k, result in ended:
            found[k] = result
            tally.done += 1
    return [found[k] for k in range(count)]


def named(problem: Problem, edge: Edge) -> Plain:
    """As in a scenario."""
    nodes = problem.nodes
    return {"from": nodes[edge.source].name, "to": nodes[edge.target].name, "delay": edge.delay}


def changed_edges(edges: Edges, k: int) -> tuple[Edges, Edges]:
    """Without edge k, and with it one step slower."""
    before = edges[:k]
    after = edges[k + 1 :]
    return before + after, (*before, replace(edges[k], delay=edges[k].delay + 1), *after)


def network_on(network: Network, edges: Edges) -> Network:
    """Without the faults of edges that are not there."""
    there = {(edge.source, edge.target) for edge in edges}
    links = tuple(
        link
        for link in network.links
        if PLANT in (link.source, link.target) or (link.source, link.target) in there
    )
    return replace(network, links=links)


def whole_cost(on_network: PlanOnNetwork) -> float | None:
    """That of the plan itself, as `Variants` would price it."""
    plant = on_network.planned.plant
    return finite_or_none(on_network.price.cost if plant.tuning else plant.expected_cost)
