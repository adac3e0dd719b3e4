"""What each edge is worth: the cost of planning again without it, and with it one step slower."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from ...planner.model.size_limits import is_whole
from ...planner.plan.records import Realization
from ...planner.support.errors import InputError
from ..plan_on_network import PlanOnNetwork
from ..sources import own_problem
from .neighbourhoods import local_rises
from .ranking import TOP, quick_costs
from .variants import Cost, Edges, Variants, changed_edges, whole_cost

ESTIMATE = "≈"
CHANGES = "without", "slower"
MOST_NODES_AS_ONE = 128
"""With a radius and more nodes, each edge is judged in its neighbourhood."""
FIRST_SHOWN, LAST_SHOWN = 10, 5
NOT_PLANNED = "News would reach every node at once, and the plant is too large to plan as one."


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
    _is_left_out: bool = False

    def mark(self, key: str) -> str:
        return f"{ESTIMATE} " if key in self.estimated else ""


@dataclass(frozen=True)
class EdgeCosts:
    """`instant` has every edge at delay 0. The most valuable edge comes first."""

    cost: float
    no_messages: Cost
    instant: Cost
    edges: list[EdgeValue]
    notices: tuple[str, ...]
    is_local: bool
    """Whether each edge was judged in its neighbourhood."""

    def describe(self, cost: float | None) -> str:
        if cost is None:
            return "no controller"
        return f"{cost:.6g} ({cost / self.cost - 1:+z.2%})" if self.cost else f"{cost:.6g}"

    def describe_change(self, edge: EdgeValue, key: str) -> str:
        """One edge of many is a tiny share of the cost, so only its rise is told."""
        if edge._is_left_out:
            return "unknown"
        cost = getattr(edge, key)
        if self.is_local and cost is not None:
            return f"{edge.mark(key)}{cost - self.cost:+z.3g}"
        return edge.mark(key) + self.describe(cost)

    def fields(self) -> list[tuple[str, str]]:
        mark = f"{ESTIMATE} " if self.no_messages.is_estimate else ""
        instant = "left out" if self.instant.is_left_out else self.describe(self.instant.value)
        return [
            ("no messages", mark + self.describe(self.no_messages.value)),
            ("as planned", f"{self.cost:.6g}"),
            ("instant messages", instant),
        ]

    def table(self) -> tuple[list[str], list[list[object]]]:
        """Of edges that were judged locally, only the most and the least valuable."""
        rows: list[list[object]] = [
            [e.source, e.target, e.delay, *(self.describe_change(e, key) for key in CHANGES)]
            for e in self.edges
        ]
        if not self.is_local:
            return ["from", "to", "delay", "without it", "one step slower"], rows
        if (more := len(rows) - FIRST_SHOWN - LAST_SHOWN) > 0:
            rows[FIRST_SHOWN:-LAST_SHOWN] = [[f"{more:,} more", "", "", "", ""]]
        return ["from", "to", "delay", "rise without it", "rise one step slower"], rows


def value_edges(
    on_network: PlanOnNetwork,
    realization: Realization | None,
    jobs: int | None,
    exact: bool = False,
) -> EdgeCosts:
    """For a tuned plan every change is tuned too, and priced with the network's misses."""
    problem = own_problem(on_network.planned.plant)
    cost = _cost_to_compare_with(on_network)
    variants, edges = Variants.around(on_network, problem, realization, jobs), problem.edges
    is_local = not exact and _is_judged_locally(variants)
    costs = _local_costs(variants, cost) if is_local else _whole_costs(variants, cost, exact)
    silent, instant, *changed = costs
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
                _is_left_out=removed.is_left_out,
            )
        )
    values.sort(key=partial(_rank, cost if is_local else 0.0))
    cases = {"With no messages": silent, "With instant messages": instant}
    notices = [f"{case}: {found.reason}" for case, found in cases.items() if found.reason]
    notices += [f"{e.source} → {e.target}: {e.reason}" for e in values if e.reason][:3]
    notices += variants.notices(on_network)
    if is_local:
        notices.append(
            f"Each edge was judged on the part of the plant around it, so its costs are estimates "
            f"({ESTIMATE}). They leave out what a change does further away."
        )
    elif estimates := sum(found.is_estimate for found in costs):
        notices.append(
            f"{estimates} of {len(costs)} changes were not planned in full, and their costs "
            f"are estimates ({ESTIMATE}). Add --exact to plan them all."
        )
    least = min((found.or_inf for found in changed), default=cost)
    if is_local and least < cost:
        notices.append(
            "Some changes lower the cost. At this size the controller is not refined, so the "
            "news on an edge can do more harm than good."
            + (" The costs also leave out Qi, which the gains serve." * (problem.Qi is not None))
        )
    elif least < cost * (1 - 1e-4) and not variants.tuned_for and problem.controller is None:
        notices.append(
            "Some changes lower the cost. That is no gain from a worse link: this plan is not "
            "optimal, and the changed one came closer. Try --realization compact."
        )
    return EdgeCosts(cost, silent, instant, values, tuple(notices), is_local)


def _is_judged_locally(variants: Variants) -> bool:
    problem = variants.problem
    is_planned = not variants.tuned_for and problem.controller is None
    if not (is_planned or is_whole(problem)):
        cure = "Add --no-tune." if variants.tuned_for else "Leave out `controller`."
        raise InputError(
            "At this size `edges` judges each edge in its neighbourhood, which it cannot do for a "
            f"tuned plan or a controller of your own. {cure}"
        )
    is_large = len(problem.nodes) > MOST_NODES_AS_ONE or not is_whole(problem)
    return is_planned and is_large and problem.radius is not None and not problem.horizon


def _local_costs(variants: Variants, cost: float) -> list[Cost]:
    """As `_whole_costs`."""
    problem = variants.problem
    if is_whole(problem):
        extremes = variants.planned([(), _at_once(problem.edges)])
    else:
        # Its price has a standard error, which may be much of what the messages gain.
        (silent,) = variants.planned([()])
        instant = Cost(None, NOT_PLANNED, is_left_out=True)
        extremes = [silent._replace(is_estimate=silent.value is not None), instant]
    rises = chain.from_iterable(zip(*local_rises(problem, variants.jobs), strict=True))
    return extremes + [r if r.value is None else r._replace(value=cost + r.value) for r in rises]


def _whole_costs(variants: Variants, cost: float, exact: bool) -> list[Cost]:
    """With no edges, with all at delay 0, without each edge, and with each one slower."""
    edges = variants.problem.edges
    changes = [changed_edges(edges, k) for k in range(len(edges))]
    without, slower = [change[0] for change in changes], [change[1] for change in changes]
    costs = None
    if not exact and len(edges) > TOP and variants.are_worth_estimating(2 * len(edges)):
        costs = quick_costs(variants, _at_once(edges), without, slower, cost)
    return costs or variants.planned([(), _at_once(edges), *without, *slower])


def _at_once(edges: Edges) -> Edges:
    return tuple(replace(edge, delay=0) for edge in edges)


def _cost_to_compare_with(on_network: PlanOnNetwork) -> float:
    if (cost := whole_cost(on_network)) is not None:
        return cost
    if on_network.planned.plant.tuning:
        raise InputError(
            "This tuned plan has no known cost on the network, so `edges` has nothing to compare "
            "with. Add --tune to tune it again, or --no-tune for perfect links."
        )
    raise InputError(
        "The scenario's `controller` is unstable, so `edges` has no cost to compare with. Add "
        "--tune, or leave out `controller`."
    )


def _rank(base: float, edge: EdgeValue) -> tuple[float, bool]:
    """Rounded, so that edges of equal worth keep their order, with the estimates last."""
    digits = 5 if base else 9
    worth = math.inf if edge.without is None else float(f"{edge.without - base:.{digits}g}")
    return -worth, "without" in edge.estimated
