"""A whole run's misses as one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zetanet.planner.network.arrivals import Ages, rounds
from zetanet.planner.network.faults import SECOND
from zetanet.planner.network.network import Network
from zetanet.planner.nodes.switches import Misses, Switches
from zetanet.planner.numerics.arrays import Floats, Indices
from zetanet.planner.plan.records import Link, PlantPlan


@dataclass(frozen=True, eq=False)
class Arrivals:
    """`ages[link][t, seed]` is as in a `Round`."""

    ages: dict[Link, Ages]
    seconds: Floats


def compute_arrivals(
    plan: PlantPlan, network: Network, seeds: Sequence[int], steps: int, staggers: bool = False
) -> Arrivals:
    """All the `rounds` of a run in one table."""
    table, ended = np.zeros((len(plan.links), steps, len(seeds)), np.int64), np.zeros(len(seeds))
    for t, found in enumerate(rounds(plan, network, seeds, steps, staggers)):
        table[:, t], ended = found.ages, found.ended
    return Arrivals(dict(zip(plan.links, table, strict=True)), ended / SECOND)


def by_ages(ages: Mapping[Link, np.ndarray], on_late: str) -> Switches | None:
    """For a whole run's `ages[link][step, column]`."""
    links = [link for link, age in ages.items() if age.any()]
    if not links:
        return None
    table = np.stack([ages[link] for link in links], axis=1)
    misses = Misses(links, on_late, table.shape[2])
    is_newer = table[1:] != table[:-1] + 1
    reach = int(table[1:].max(initial=0, where=is_newer)) if on_late == "hold" else 0

    def read(step: int, entries: Indices, due: Floats, stand_in: Floats) -> Floats:
        misses.expect(step, table[step], reach)
        return misses.read(step, entries, due, stand_in)

    return Switches(links, read, on_late == "estimate")
