"""The alternative to missing deadlines: plan again with the delays that the latencies need."""

from dataclasses import dataclass, replace

from ...planner.model.limits import MAX_DELAY
from ...planner.network.network import Network
from ...planner.plan import Plan
from ...planner.planning import make_plan
from ...planner.support.errors import InputError
from ...planner.tuning.delays import lengthened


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


def with_units(plan: Plan) -> Plan:
    """The first release did not store the cells' units. Planning again gives the same cells."""
    if plan.nodes[0].program.units is not None:
        return plan
    fresh = make_plan(plan.plant.problem, plan.plant.realization)
    nodes = (
        replace(node, program=replace(node.program, units=twin.program.units))
        for node, twin in zip(plan.nodes, fresh.nodes, strict=True)
    )
    return replace(plan, nodes=tuple(nodes))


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
