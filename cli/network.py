"""The network options, applied to a scenario's own network."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..broker.network import Network, Policy
    from ..planner.plan import PlantPlan


def adjusted(
    network: "Network",
    plan: "PlantPlan",
    period: float | None,
    latency: float | None,
    jitter: float | None,
    loss: float | None,
    on_late: "Policy | None",
    links: list[str] | None,
) -> "Network":
    """Options outrank the scenario, and --link outranks those for every edge."""
    network = network.changed(
        plan.problem, period, on_late, latency=latency, jitter=jitter, loss=loss
    )
    if not links:
        return network
    from ..scenarios.wiring import with_links

    return with_links(network, plan.problem, links)
