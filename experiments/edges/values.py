"""What each edge is worth: the cost of planning again without it, and with it one step slower."""

from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from ...planner.model.size_limits import is_whole
from ...planner.plan.records import Realization
from ...planner.support.errors import InputError
from ...planner.support.plain import Plain
from ..plan_on_network import PlanOnNetwork
from ..results import ChartedResult, Table
from ..sources import own_problem
from .neighbourhoods import local_rises
from .ranking import TOP, quick_costs
from .variants import ESTIMATE, Cost, Edges, Variants, changed_edges, named, whole_cost

CHANGES = "without", "slower"
MOST_NODES_AS_ONE = 128
"""With a radius and more nodes, each edge is judged in its neighbourhood."""
FIRST_SHOWN = 10
LAST_SHOWN = 5
NOT_PLANNED = "News would reach every node at once, and the plant is too large to plan as one."


class EdgeValue(NamedTuple):
    edge: Plain
    without: Cost
    slower: Cost

    @property
    def name(self) -> str:
        return f"{self.edge['from']} → {self.edge['to']}"

    @property
    def reason(self) -> str:
        return self.without.reason or self.slower.reason

    def as_plain(self) -> Plain:
        return self.edge | {
            "without": self.without.value,
            "slower": self.slower.value,
            "reason": self.reason,
            "estimated": [key for key in CHANGES if getattr(self, key).is_estimate],
        }


class EdgeCosts(ChartedResult):
    """The cost with no edges, with all at delay 0, and with each change of one edge."""

    def __init__(
        self,
        on_network: PlanOnNetwork,
        realization: Realization | None,
        jobs: int | None,
        exact: bool,
    ) -> None:
        """For a tuned plan every change is tuned too, and priced with the network's misses."""
        problem = own_problem(on_network.planned.plant)
        cost = _cost_to_compare_with(on_network)
        variants = Variants(on_network, problem, realization, jobs)
        self._is_local = is_local = not exact and _is_judged_locally(variants)
        costs = _local_costs(variants, cost) if is_local else _whole_costs(variants, cost, exact)
        silent, instant, *changed = costs
        edges = [named(problem, edge) for edge in problem.edges]
        values = map(EdgeValue, edges, changed, changed[len(edges) :])
        self._values = sorted(values, key=partial(_rank, cost if is_local else 0.0))
        cases = {"With no messages": silent, "With instant messages": instant}
        notices = [f"{case}: {found.reason}" for case, found in cases.items() if found.reason]
        notices += [f"{value.name}: {value.reason}" for value in self._values if value.reason][:3]
        notices += variants.notices
        if is_local:
            notices.append(
                "Each edge was judged on the part of the plant around it, so its costs are "
                f"estimates ({ESTIMATE}). They leave out what a change does further away."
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
                + " The costs also leave out Qi, which the gains serve."
                * (problem.Qi is not None)
            )
        elif least < cost * (1 - 1e-4) and variants.are_plain_plans:
            notices.append(
                "Some changes lower the cost. That is no gain from a worse link: this plan is not "
                "optimal, and the changed one came closer. Try --realization compact."
            )
        self.cost: float = cost
        self.no_messages: float | None = silent.value
        self.instant: float | None = instant.value
        self.notices = tuple(notices)
        self.estimated = ["no_messages"] if silent.is_estimate else []
        self.edges = [value.as_plain() for value in self._values]
        self._fields = [
            ("no messages", self._describe(silent)),
            ("as planned", f"{cost:.5g}"),
            ("instant messages", "left out" if instant.is_left_out else self._describe(instant)),
        ]

    def _describe(self, found: Cost, as_rise: bool = False) -> str:
        """One edge of many is a tiny share of the cost, so only its rise is told."""
        if (cost := found.value) is None:
            return "unknown" if found.is_left_out else f"{found.mark}no controller"
        if as_rise:
            return f"{found.mark}{cost - self.cost:+z.3g}"
        share = f" ({cost / self.cost - 1:+z.2%})" if self.cost else ""
        return f"{found.mark}{cost:.5g}{share}"

    def _records(self) -> Any:
        return self.edges

    def _tables(self) -> list[Table]:
        """Of edges that were judged locally, only the most and the least valuable."""
        rows = [
            [*edge.values(), *(self._describe(cost, self._is_local) for cost in costs)]
            for edge, *costs in self._values
        ]
        if self._is_local and (more := len(rows) - FIRST_SHOWN - LAST_SHOWN) > 0:
            rows[FIRST_SHOWN:-LAST_SHOWN] = [[f"{more:,} more", "", "", "", ""]]
        rise = "rise " * self._is_local
        header = "from", "to", "delay", f"{rise}without it", f"{rise}one step slower"
        return [
            Table("the expected cost", [], self._fields),
            Table("Each edge, the most valuable first", header, rows, self.notices),
        ]


def _is_judged_locally(variants: Variants) -> bool:
    problem = variants.problem
    if not (variants.are_plain_plans or is_whole(problem)):
        cure = "Add --no-tune." if variants.tuned_for else "Leave out `controller`."
        raise InputError(
            "At this size `edges` judges each edge in its neighbourhood, which it cannot do for a "
            f"tuned plan or a controller of your own. {cure}"
        )
    is_large = len(problem.nodes) > MOST_NODES_AS_ONE or not is_whole(problem)
    return (
        variants.are_plain_plans and is_large and problem.radius is not None and not problem.horizon
    )


def _local_costs(variants: Variants, cost: float) -> list[Cost]:
    """As `_whole_costs`."""
    if is_whole(variants.problem):
        extremes = variants.planned([(), _at_once(variants.problem.edges)])
    else:
        # Its price has a standard error, which may be much of what the messages gain.
        (silent,) = variants.planned([()])
        instant = Cost(None, NOT_PLANNED, is_left_out=True)
        extremes = [silent._replace(is_estimate=silent.value is not None), instant]
    rises = chain.from_iterable(zip(*local_rises(variants.problem, variants.jobs), strict=True))
    return extremes + [r if r.value is None else r._replace(value=cost + r.value) for r in rises]


def _whole_costs(variants: Variants, cost: float, exact: bool) -> list[Cost]:
    """With no edges, with all at delay 0, without each edge, and with each one slower."""
    edges = variants.problem.edges
    changes = [changed_edges(edges, k) for k in range(len(edges))]
    changed = list(chain(*zip(*changes, strict=True)))
    costs = None
    if not exact and len(edges) > TOP and variants.are_worth_estimating(len(changed)):
        costs = quick_costs(variants, _at_once(edges), changed, cost)
    return costs or variants.planned([(), _at_once(edges), *changed])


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
    return -float(f"{edge.without.or_inf - base:.{digits}g}"), edge.without.is_estimate
