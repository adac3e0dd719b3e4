"""What any plan costs on any network: exactly where that is known and affordable, else simulated.

A plan must have its substitutes before it is priced under `estimate`. Without a period, a lost
packet counts as missed. No input is clipped.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

from ...network.chains import Chain, chains_of, independent
from ...network.faults import LOST, Fault
from ...network.lateness import lateness
from ...network.network import Network, Policy
from ...nodes.wiring import loop_size
from ...numerics.sparse import is_sparse
from ...plan.records import Link, Plan
from ...support.progress import tracked
from ...support.threads import threads_for
from ..interconnection import MissChances, closed_loop
from ..krylov import Undecided
from ..mean_square import LARGEST_LOOP, mean_square
from ..reduction.reducing import LARGEST_UNREDUCED, for_pricing, for_search
from .long_run import long_run_cost, loss_limit
from .markov_jumps import Jumps
from .result import NetworkCost
from .simulated import TOO_RARE, simulated_long_run, simulated_run
from .transient import cost_over

MOST_PATTERNS = 256
MOST_DEAD_LINKS = 40
LARGEST_SPARSE_LOOP = 1000
LARGEST_SOLVED_AT_ONCE = 1000


@dataclass(frozen=True)
class Effort:
    """The most that each method may take on."""

    unreduced: int
    """The size of a loop before its reduction."""
    loop: int
    """And after it."""
    jumps: float
    """Entries of the covariances of all patterns."""
    steps: float
    """Entries of covariances over the steps of a run."""
    simulation: float
    steps_at_size: int = 0
    """Those that a simulation of a large plant may take in any case."""


QUICK = Effort(unreduced=4000, loop=500, jumps=3e5, steps=2e8, simulation=6e9, steps_at_size=1024)
FOR_RANKING = replace(QUICK, simulation=QUICK.simulation / 4)
THOROUGH = Effort(
    LARGEST_UNREDUCED, LARGEST_LOOP, jumps=1e6, steps=1e11, simulation=4e10, steps_at_size=8192
)


@dataclass(frozen=True)
class DeadLinkCosts:
    """With `each` edge dead from the start and the others as on the network, and with `all`."""

    each: dict[Link, NetworkCost]
    all: NetworkCost


def network_cost(plan: Plan, network: Network, effort: Effort = QUICK) -> NetworkCost:
    """The plan's `expected_cost`, which is on the model, but with the network's misses."""
    return Pricer(plan.on_its_model(), effort).price(network)


def dead_link_costs(plan: Plan, network: Network) -> DeadLinkCosts:
    """No node can wait for a dead link, so `wait` counts as `zero`."""
    if network.on_late == "wait":
        network = replace(network, on_late="zero")
    plant = plan.plant
    edges = plant.edge_links
    is_few = len(edges) <= MOST_DEAD_LINKS
    share = min(1, 4 / (len(edges) + 1)) if is_few else 1
    pricer = Pricer(plan.on_its_model(), replace(QUICK, simulation=share * QUICK.simulation))

    def without(links: Collection[Link]) -> NetworkCost:
        behind = [edge for link in links for edge in plant.edges_of(link)]
        dead = {(edge.source, edge.target): Fault(loss=1.0) for edge in behind}
        return pricer.price(network.with_faults(dead))

    skipped = NetworkCost.unknown(f"Only up to {MOST_DEAD_LINKS} edges are priced one by one.")
    each = {
        link: without([link]) if is_few else skipped
        for link in tracked("pricing dead links", edges)
    }
    return DeadLinkCosts(each, without(edges))


class Pricer:
    """Prices one plan on the plant that its runs simulate, which may differ from the model."""

    def __init__(self, plan: Plan, effort: Effort = QUICK) -> None:
        self._plan = plan
        self._effort = effort

    def price(self, network: Network, steps: int | None = None) -> NetworkCost:
        """Of the whole horizon or the long run, unless it is of so many `steps` from the start."""
        plan = self._plan
        plant = plan.plant
        is_whole = steps in (None, plant.problem.horizon)
        steps = steps or plant.problem.horizon
        network = as_priced(network, is_long_run=steps is None)
        late = lateness(plant, network)
        chains = chains_of(plant, network, late)
        if chains == {} and is_whole and not plant.problem.truth:
            return NetworkCost.planned(plant)
        if chains is not None and (exact := self._exactly(chains, network.on_late, steps)):
            return exact
        effort = self._effort
        with threads_for(plant.problem.states):
            if steps is None:
                result = simulated_long_run(plan, network, effort.simulation, effort.steps_at_size)
            else:
                result = simulated_run(plan, network, steps, effort.simulation)
        if result is TOO_RARE and not any(link.fault.outages for link in network.links):
            return self._as_if_independent(late.misses, network.on_late, steps) or result
        return result

    def loss_limit(self, network: Network) -> tuple[float | None, bool]:
        """The least independent loss with an unbounded long run, if any, and whether that is known.

        It is the loss on the edges that miss packets, or else on all.
        """
        plant = self._plan.plant
        misses = {link: miss for link, miss in lateness(plant, network).misses.items() if miss}
        if not (edges := plant.edge_links):
            return None, True
        lossy = [link for link in edges if link in misses] or edges
        small = for_search(self._plan) if self._is_within_reach else None
        if small is None or _size(small, [*misses, *lossy], network.on_late) > self._effort.loop:
            return None, False
        with threads_for(loop_size(small)):
            return loss_limit(small, misses, lossy, network.on_late), True

    def _exactly(
        self, chains: Mapping[Link, Chain], on_late: Policy, steps: int | None
    ) -> NetworkCost | None:
        misses = {link: chain.miss for link, chain in chains.items()}
        if (small := self._small_for(misses, on_late)) is None:
            return None
        has_memory = any(chain.has_memory for chain in chains.values())
        patterns = prod(len(chain.shares) for chain in chains.values())
        size = _size(small, misses, on_late)
        if has_memory and (patterns > MOST_PATTERNS or patterns * size**2 > self._effort.jumps):
            return None
        is_endless = not small.problem.horizon
        stays_bounded = True
        with threads_for(size), suppress(Undecided):
            jumps = Jumps(small, chains, on_late) if has_memory else None
            if is_endless and jumps:
                if steps is None or not jumps.is_stable:
                    return NetworkCost.exact(jumps.cost())
            elif is_endless:
                analysis = mean_square(closed_loop(small, misses, on_late))
                if steps is None or analysis is None:
                    return NetworkCost.exact(long_run_cost(small.plant, analysis))
                if small.plant.drifts:
                    stays_bounded = long_run_cost(small.plant, analysis) is not None
            assert steps is not None
            most_work = self._effort.steps
            cost = cost_over(small, misses, steps, most_work, on_late, jumps and jumps.patterns)
            if cost is not None:
                result = NetworkCost.exact(cost)
                return result if stays_bounded else replace(result, is_stable=False)
        return None

    def _as_if_independent(
        self, misses: MissChances, on_late: Policy, steps: int | None
    ) -> NetworkCost | None:
        chains = {link: independent(miss) for link, miss in misses.items() if miss}
        lossy = self._exactly(chains, on_late, steps)
        clean = self._exactly({}, on_late, steps)
        if lossy is None or clean is None or lossy.cost is None or clean.cost is None:
            return None
        added = abs(lossy.cost - clean.cost)
        return replace(lossy, standard_error=added, method="approximate", added_error=added)

    def _small_for(self, links: Collection[Link], on_late: Policy) -> Plan | None:
        """The reduced plan, if its moments are affordable with misses on these links."""
        # With no misses there is one equation to solve, which is quicker than the reduction.
        most = min(LARGEST_SOLVED_AT_ONCE, self._effort.loop)
        is_quick = not links and loop_size(self._plan) <= most
        small = self._plan if is_quick and self._is_within_reach else self._reduced
        return small if small and _size(small, links, on_late) <= self._effort.loop else None

    @cached_property
    def _reduced(self) -> Plan | None:
        return for_pricing(self._plan) if self._is_within_reach else None

    @property
    def _is_within_reach(self) -> bool:
        plan = self._plan
        # The first release did not store the units that the moments need.
        if plan.nodes[0].program.units is None:
            return False
        problem = plan.problem
        size = loop_size(plan)
        if size > self._effort.unreduced or problem.states > self._effort.loop:
            return False
        # A large plant's programs are compact already, and its simulation is quick and accurate.
        return problem.radius is None or not is_sparse(problem.A) or size <= LARGEST_SPARSE_LOOP


def _size(plan: Plan, missing: Collection[Link], on_late: Policy) -> int:
    """About that of the loop's state."""
    ends = {(link.source, link.target) for link in missing if on_late == "hold"}
    held = sum(link.width for link in plan.plant.links if (link.source, link.target) in ends)
    return loop_size(plan) + held


def as_priced(network: Network, is_long_run: bool) -> Network:
    """With a period, and with only the faults that make a packet miss."""

    def priced(fault: Fault) -> Fault:
        if is_long_run:
            fault = replace(fault, outages=())
        if network.period is not None:
            return fault
        replay = tuple(min(latency, 0.0) for latency in fault.replay)
        return replace(fault, latency=0.0, jitter=0.0, replay=replay if LOST in replay else ())

    if network.on_late == "wait":
        return Network(1.0, "zero")
    links = tuple(replace(link, fault=priced(link.fault)) for link in network.links)
    return Network(network.period or 1.0, network.on_late, links)
