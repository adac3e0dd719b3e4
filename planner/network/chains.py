"""Each link's misses as a Markov chain of its own, where they are one."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from ..plan.records import Link, PlantPlan
from .lateness import GRID, NEGLIGIBLE, Lateness
from .network import Network


@dataclass(frozen=True, eq=False)
class Chain:
    """`moves[i, j]` is the chance of state j after state i, and `shares` are those of the long run.

    The packet is read in state 0, unless the link is dead, and missed in any other.
    """

    is_missed: tuple[bool, ...]
    moves: Floats
    shares: Floats

    @property
    def miss(self) -> float:
        return float(self.shares @ self.is_missed)

    @property
    def has_memory(self) -> bool:
        return bool(np.ptp(self.moves, axis=0).max() > 1e-14)


def independent(miss: float) -> Chain:
    if miss == 1:
        return Chain((True,), np.ones((1, 1)), np.ones(1))
    shares = np.array([1 - miss, miss])
    return Chain((False, True), np.array([shares, shares]), shares)


def gilbert(loss: float, burst: float, late: float) -> Chain:
    """The states are on time, lost, and late if the share `late` of the packets that come is."""
    recovers = 1 / burst
    fails = recovers * loss / (1 - loss)

    def chances(lost: float) -> list[float]:
        return [(1 - lost) * (1 - late), lost, (1 - lost) * late]

    count = 3 if late else 2
    moves = np.array([chances(fails), chances(1 - recovers), chances(fails)])[:count, :count]
    return Chain((False, True, True)[:count], moves, np.array(chances(loss)[:count]))


def chains_of(plan: PlantPlan, network: Network, late: Lateness) -> dict[Link, Chain] | None:
    """For the links that miss packets. None if no such chains tell what the nodes read."""
    if late.waits_matter:
        return None
    chains = {}
    for link, fault in network.faults(plan).items():
        miss = late.misses[link]
        if fault.loss == 1:
            chains[link] = independent(1)
            continue
        not_by_loss = miss - fault.loss if miss - fault.loss > NEGLIGIBLE else 0.0
        # The lateness of a long sequence comes from its quantiles, which can pass over a spike.
        may_be_late = not_by_loss or len(fault.replay) > GRID
        if fault.outages or (may_be_late and len(set(fault.replay)) > 1):
            return None
        # A late packet is held once it comes, so it is not the last one read that stands in.
        if not_by_loss and network.on_late == "hold":
            return None
        if fault.burst and fault.loss and miss < 1:
            chains[link] = gilbert(fault.loss, fault.burst, not_by_loss / (1 - fault.loss))
        elif miss:
            chains[link] = independent(miss)
    return chains
