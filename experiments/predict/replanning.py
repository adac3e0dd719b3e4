"""The alternative to missing deadlines: plan again with the delays that the latencies need."""

from dataclasses import dataclass, replace

from ...planner.model.size_limits import MAX_DELAY
from ...planner.network.network import Network
from ...planner.plan.records import Plan
from ...planner.planning import make_plan
from ...planner.search.tuning.delays import lengthened
from ...planner.support.errors import InputError


@dataclass(frozen=True)
class LongerEdge:
    source: str
    target: str
    delay: int


@dataclass(frozen=True)
class Replanned:
    """Either the planned cost with these delays, or the `obstacle` that forbids them."""

    edges: tuple[LongerEdge, ...]
    expected_cost: float | None = None
    obstacle: str | None = None
    standard_error: float = 0.0


def replan(plan: Plan, network: Network) -> Replanned | None:
    """None if no edge is late. Loss is left aside, since no delay cures it."""
    original, result = plan.plant.problem, None
    realization = "compact" if plan.plant.realization == "compact" else None
    while edges := lengthened(plan.plant, network):
        result = Replanned(
            tuple(
                LongerEdge(
                    original.nodes[new.source].name, original.nodes[new.target].name, new.delay
                )
                for new, old in zip(edges, original.edges, strict=True)
                if new != old
            )
        )
        if max(edge.delay for edge in edges) > MAX_DELAY:
            return replace(result, obstacle=f"A delay may be at most {MAX_DELAY:,} steps.")
        try:
            plan = make_plan(replace(original, edges=edges), realization)
        except InputError as error:
            return replace(result, obstacle=str(error))
        if not plan.plant.is_stable:
            return replace(result, obstacle="With these delays, your controller is unstable.")
        cost, error = plan.plant.expected_cost, plan.plant.expected_cost_error
        result = replace(result, expected_cost=cost, standard_error=error)
    return result
