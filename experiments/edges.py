"""What each edge is worth: the cost of planning again without it, and with it one step slower."""

import math
from dataclasses import dataclass, replace
from functools import partial

from ..planner.model.problem import Edge, Problem
from ..planner.network.network import Network
from ..planner.overview import ON_PERFECT_LINKS
from ..planner.plan import Realization
from ..planner.planning import make_plan, make_tuned_plan
from ..planner.support.errors import InputError
from ..planner.support.progress import tracked
from .outlook import Outlook
from .sources import for_tuning, own_problem
from .sweep.workers import run_tasks

# In the paper's class and below this many states times plans, processes take longer to start.
WORTH_PROCESSES = 400


@dataclass(frozen=True)
class EdgeValue:
    """A cost is None where no controller is found, and `reason` then says why."""

    source: str
    target: str
    delay: int
    without: float | None
    slower: float | None
    reason: str = ""


@dataclass(frozen=True)
class Worth:
    """`instant` has every edge at delay 0. The most valuable edge comes first."""

    cost: float
    no_messages: float | None
    instant: float | None
    centralized: float | None
    edges: tuple[EdgeValue, ...]
    notices: tuple[str, ...]

    def describe(self, cost: float | None) -> str:
        if cost is None:
            return "no controller"
        return f"{cost:.6g} ({cost / self.cost - 1:+z.2%})" if self.cost else f"{cost:.6g}"

    def fields(self) -> list[tuple[str, str]]:
        return [
            ("no messages", self.describe(self.no_messages)),
            ("as planned", f"{self.cost:.6g}"),
            ("instant messages", self.describe(self.instant)),
        ]

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = [
            [e.source, e.target, e.delay, self.describe(e.without), self.describe(e.slower)]
            for e in self.edges
        ]
        return ["from", "to", "delay", "without it", "one step slower"], rows


def value_edges(outlook: Outlook, realization: Realization | None, jobs: int | None) -> Worth:
    """For a tuned plan every change is tuned too, and priced with the network's misses."""
    plan, problem = outlook.planned.plant, own_problem(outlook.planned.plant)
    edges, tuned_for = problem.edges, for_tuning(outlook.network) if plan.tuning else None
    planned_cost = outlook.price.cost if tuned_for else plan.expected_cost
    if planned_cost is None:
        raise InputError(
            "This tuned plan has no known cost on the network, so `edges` has nothing to compare "
            "with. Add --tune to tune it again, or --no-tune for perfect links."
        )
    variants = [(), tuple(replace(edge, delay=0) for edge in edges)]
    for k, edge in enumerate(edges):
        variants.append(edges[:k] + edges[k + 1 :])
        variants.append((*edges[:k], replace(edge, delay=edge.delay + 1), *edges[k + 1 :]))
    tasks = [partial(_cost_with, problem, variant, realization, tuned_for) for variant in variants]
    is_quick = plan.optimality == "exact" and problem.states * len(tasks) <= WORTH_PROCESSES
    jobs = jobs or (1 if is_quick else None)
    found = dict(tracked("planning each change", run_tasks(tasks, jobs, None), len(tasks)))
    costs, reasons = zip(*(found[k] for k in range(len(tasks))), strict=True)
    values = [
        EdgeValue(
            problem.nodes[edge.source].name,
            problem.nodes[edge.target].name,
            edge.delay,
            costs[2 * k],
            costs[2 * k + 1],
            reasons[2 * k] or reasons[2 * k + 1],
        )
        for k, edge in enumerate(edges, 1)
    ]
    # Rounded, so that edges of equal worth keep their order.
    values.sort(key=lambda e: -math.inf if e.without is None else -float(f"{e.without:.9g}"))
    cases = zip(("With no messages", "With instant messages"), reasons, strict=False)
    notices = [f"{case}: {reason}" for case, reason in cases if reason]
    notices += [f"{e.source} → {e.target}: {e.reason}" for e in values if e.reason][:3]
    if tuned_for:
        notices.append("Each change is tuned for the network, and priced with its misses.")
    elif outlook.misses_packets:
        notices.append(f"These costs are {ON_PERFECT_LINKS}. Add --tune for those on the network.")
    is_beaten = any(cost is not None and cost < planned_cost * (1 - 1e-4) for cost in costs[2:])
    if is_beaten and not tuned_for:
        notices.append(
            "Some changes lower the cost. That is no gain from a worse link: this plan is not "
            "optimal, and the changed one came closer. Try --realization compact."
        )
    return Worth(
        planned_cost, costs[0], costs[1], plan.centralized_cost, tuple(values), tuple(notices)
    )


def _cost_with(
    problem: Problem,
    edges: tuple[Edge, ...],
    realization: Realization | None,
    tuned_for: Network | None,
) -> tuple[float | None, str]:
    try:
        if tuned_for:
            tuned = make_tuned_plan(replace(problem, edges=edges), tuned_for, realization)
            cost = Outlook(tuned, tuned_for).price.cost
            return cost, "Its cost on the network is not known." if cost is None else ""
        return make_plan(replace(problem, edges=edges), realization).plant.expected_cost, ""
    except InputError as error:
        return None, str(error)
