"""What each edge is worth: the cost of planning again without it, and with it one step slower."""

import math
from dataclasses import dataclass, replace

from ...planner.plan import Realization
from ...planner.support.errors import InputError
from ..outlook import Outlook
from ..sources import own_problem
from .ranking import TOP, quick_costs
from .variants import Variants, whole_cost

ESTIMATE = "≈"


@dataclass(frozen=True)
class EdgeValue:
    """A cost is None where no controller is found, and `reason` then says why."""

    source: str
    target: str
    delay: int
    without: float | None
    slower: float | None
    reason: str = ""
    estimated: tuple[str, ...] = ()
    """Which of "without" and "slower" are estimates."""

    def mark(self, key: str) -> str:
        return f"{ESTIMATE} " if key in self.estimated else ""


@dataclass(frozen=True)
class Worth:
    """`instant` has every edge at delay 0. The most valuable edge comes first."""

    cost: float
    no_messages: float | None
    instant: float | None
    centralized: float | None
    edges: tuple[EdgeValue, ...]
    notices: tuple[str, ...]
    estimated: tuple[str, ...] = ()
    """Holds "no_messages" if that is an estimate."""

    def describe(self, cost: float | None) -> str:
        if cost is None:
            return "no controller"
        return f"{cost:.6g} ({cost / self.cost - 1:+z.2%})" if self.cost else f"{cost:.6g}"

    def fields(self) -> list[tuple[str, str]]:
        mark = f"{ESTIMATE} " if self.estimated else ""
        return [
            ("no messages", mark + self.describe(self.no_messages)),
            ("as planned", f"{self.cost:.6g}"),
            ("instant messages", self.describe(self.instant)),
        ]

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = [
            [
                e.source,
                e.target,
                e.delay,
                e.mark("without") + self.describe(e.without),
                e.mark("slower") + self.describe(e.slower),
            ]
            for e in self.edges
        ]
        return ["from", "to", "delay", "without it", "one step slower"], rows


def value_edges(
    outlook: Outlook, realization: Realization | None, jobs: int | None, exact: bool = False
) -> Worth:
    """For a tuned plan every change is tuned too, and priced with the network's misses."""
    plan, problem = outlook.planned.plant, own_problem(outlook.planned.plant)
    cost = _cost_to_compare_with(outlook)
    variants, edges = Variants.around(outlook, problem, realization, jobs), problem.edges
    at_once = tuple(replace(edge, delay=0) for edge in edges)
    without = [edges[:k] + edges[k + 1 :] for k in range(len(edges))]
    slower = [
        (*edges[:k], replace(edge, delay=edge.delay + 1), *edges[k + 1 :])
        for k, edge in enumerate(edges)
    ]
    costs = None
    if not exact and len(edges) > TOP and variants.are_worth_estimating(2 * len(edges)):
        costs = quick_costs(variants, at_once, without, slower, cost, plan.known_cost or 0.0)
    silent, instant, *changed = costs or variants.planned([(), at_once, *without, *slower])
    values = []
    for k, edge in enumerate(edges):
        removed, delayed = changed[k], changed[len(edges) + k]
        figures = {"without": removed, "slower": delayed}
        values.append(
            EdgeValue(
                source=problem.nodes[edge.source].name,
                target=problem.nodes[edge.target].name,
                delay=edge.delay,
                without=removed.value,
                slower=delayed.value,
                reason=removed.reason or delayed.reason,
                estimated=tuple(key for key, figure in figures.items() if figure.is_estimate),
            )
        )
    values.sort(key=_rank)
    cases = {"With no messages": silent, "With instant messages": instant}
    notices = [f"{case}: {found.reason}" for case, found in cases.items() if found.reason]
    notices += [f"{e.source} → {e.target}: {e.reason}" for e in values if e.reason][:3]
    notices += variants.notices(outlook)
    if estimates := sum(found.is_estimate for found in (silent, *changed)):
        notices.append(
            f"{estimates} of {len(changed) + 2} changes were not planned in full, and their costs "
            f"are estimates ({ESTIMATE}). Add --exact to plan them all."
        )
    is_beaten = any(c.value is not None and c.value < cost * (1 - 1e-4) for c in changed)
    if is_beaten and not variants.tuned_for and problem.controller is None:
        notices.append(
            "Some changes lower the cost. That is no gain from a worse link: this plan is not "
            "optimal, and the changed one came closer. Try --realization compact."
        )
    return Worth(
        cost,
        silent.value,
        instant.value,
        plan.centralized_cost,
        tuple(values),
        tuple(notices),
        ("no_messages",) if silent.is_estimate else (),
    )


def _cost_to_compare_with(outlook: Outlook) -> float:
    if (cost := whole_cost(outlook)) is not None:
        return cost
    if outlook.planned.plant.tuning:
        raise InputError(
            "This tuned plan has no known cost on the network, so `edges` has nothing to compare "
            "with. Add --tune to tune it again, or --no-tune for perfect links."
        )
    raise InputError(
        "The scenario's `controller` is unstable, so `edges` has no cost to compare with. Add "
        "--tune, or leave out `controller`."
    )


def _rank(edge: EdgeValue) -> tuple[float, bool]:
    """Rounded, so that edges of equal worth keep their order, with the estimates last."""
    worth = math.inf if edge.without is None else float(f"{edge.without:.9g}")
    return -worth, "without" in edge.estimated
