"""A scenario's `network`: its clock, its rule for late packets and the faults of its links."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, Literal

from ..model.problem import Problem
from ..plan.records import PLANT, Link, PlantPlan
from ..support.errors import InputError
from ..support.records import added
from .devices import Devices
from .faults import Fault

Policy = Literal["wait", "zero", "hold", "estimate"]

# The age of a miss. One above 0 counts how many steps older the held packet was.
NOT_READ = -1
"""Zero or the substitute was read in its place."""
WAITED_FOR = -2


@dataclass(frozen=True)
class FaultyLink:
    """The fault between two of the scenario's nodes, or a node and `PLANT`."""

    source: int
    target: int
    fault: Fault


@dataclass(frozen=True)
class Network:
    """Without a `period` (seconds) a run is in lockstep, and `on_late` plays no part."""

    period: float | None = None
    on_late: Policy = "wait"
    links: tuple[FaultyLink, ...] = ()
    devices: Devices | None = added(format=3)
    """They play a part only in a run that asks for them."""

    @property
    def is_exact(self) -> bool:
        """Whether every packet is waited for, so that no fault can change a number."""
        return self.period is None or self.on_late == "wait"

    @property
    def rule(self) -> Policy:
        """The `on_late` that is in force."""
        return "wait" if self.is_exact else self.on_late

    @property
    def least_format(self) -> int:
        return 3 if self.on_late == "estimate" else 1

    @property
    def by_ends(self) -> dict[tuple[int, int], Fault]:
        return {(link.source, link.target): link.fault for link in self.links}

    def with_faults(self, faults: dict[tuple[int, int], Fault]) -> "Network":
        """Each takes the place of what was between its ends."""
        merged = self.by_ends | faults
        return replace(self, links=tuple(FaultyLink(*ends, one) for ends, one in merged.items()))

    def changed(
        self,
        problem: Problem,
        period: float | None = None,
        on_late: Policy | None = None,
        **fault: Any,
    ) -> "Network":
        """With the values that are not None set anew.

        A field of `Fault` is set on every edge or, as in `sensor_loss`, on every such link.
        """
        nodes = range(len(problem.nodes))
        faults = self.by_ends
        links = {
            "": ((edge.source, edge.target) for edge in problem.edges),
            "sensor": ((PLANT, node) for node in nodes),
            "actuator": ((node, PLANT) for node in nodes),
        }
        changes: dict[str, dict[str, Any]] = {}
        for key, value in fault.items():
            if value is not None:
                kind, _, field = key.rpartition("_")
                changes.setdefault(kind, {})[field] = value
        perfect = Fault()
        changed = cache(lambda old, kind: check_fault(replace(old, **changes[kind])))
        for kind in changes:
            faults |= {ends: changed(faults.get(ends, perfect), kind) for ends in links[kind]}
        paced = replace(self, period=period or self.period, on_late=on_late or self.on_late)
        return paced.with_faults(faults)

    def faults(self, plan: PlantPlan) -> dict[Link, Fault]:
        """The fault of each link of a plan, whose agents may each stand for several nodes."""
        agent_of = {node: i for i, agent in enumerate(plan.agents) for node in agent.nodes}
        agent_of[PLANT] = PLANT
        delay_of = {(edge.source, edge.target): edge.delay for edge in plan.problem.edges}
        found: dict[tuple[int, int, int], Fault] = {}
        for link in self.links:
            delay = delay_of.get((link.source, link.target), 0)
            found.setdefault((agent_of[link.source], agent_of[link.target], delay), link.fault)
        perfect = Fault()
        return {
            link: found.get((link.source, link.target, link.delay), perfect) for link in plan.links
        }


def node_pairs(plan: PlantPlan, link: Link) -> list[tuple[int, int]]:
    """The scenario's own ends of a link. There are several only for merged nodes."""
    if link.is_edge:
        return [(edge.source, edge.target) for edge in plan.edges_of(link)]
    sources, targets = (
        [PLANT] if i == PLANT else plan.agents[i].nodes for i in (link.source, link.target)
    )
    return list(product(sources, targets))


def check_fault(fault: Fault) -> Fault:
    """Refuse combinations of values that are each fine alone."""
    if fault.distribution == "lognormal" and fault.jitter and not fault.latency:
        raise InputError("Log-normal jitter needs a latency above 0, which is its mean. Set one.")
    if fault.burst is not None and not fault.burst >= 1:
        raise InputError("A burst is at least one packet long. Set burst to 1 or more.")
    if fault.burst is not None and fault.burst / (fault.burst + 1) < fault.loss < 1:
        raise InputError(
            f"A loss of {fault.loss:g} cannot come in bursts of mean length {fault.burst:g}. "
            f"Set burst to at least {fault.loss / (1 - fault.loss):.3g}, or leave it out."
        )
    return fault
