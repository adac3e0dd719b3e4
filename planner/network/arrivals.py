"""When each packet arrives, for many seeds at once: the protocol's timing as array arithmetic.

No arrival depends on a packet's values, so the misses of a run are known before it is run.
The tests hold this module to the protocol simulator, miss for miss.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

import numpy as np
from numpy.typing import NDArray

from ..plan import PLANT, Link, PlantPlan
from ..realization.wiring import instant_depths
from ..support.arrays import Floats
from .deadlines import CATCH_UP, cutoffs, patience, prompt_gaps
from .faults import BLOCK, SECOND, Fates, Fault, fate_blocks, nanoseconds
from .network import NOT_READ, WAITED_FOR, Network

Times = NDArray[np.int64]
"""Nanoseconds, by step and then by seed."""

_NEVER = 2**62
_MOST_PROMPTS = 1000


@dataclass(frozen=True, eq=False)
class Arrivals:
    """`ages[link][t, seed]` is 0 for a packet on time at step t, else as in a trace's misses."""

    ages: dict[Link, NDArray[np.int64]]
    seconds: Floats


def compute_arrivals(
    plan: PlantPlan, network: Network, seeds: Sequence[int], steps: int, staggers: bool = False
) -> Arrivals:
    """If it `staggers`, each seed begins the replayed sequences at a random row of its own."""
    faults, shape = network.faults(plan), (steps, len(seeds))
    starts = [(seed, _random_row(seed) if staggers else 0) for seed in seeds]
    period = nanoseconds(network.period or 0)
    if not (network.is_exact or any(fault.is_slow for fault in faults.values())):
        ages = {
            link: _ages_of_losses(link, _fates(fault, link, starts, steps)[1], network)
            for link, fault in faults.items()
        }
        return Arrivals(ages, np.full(len(seeds), steps * period / SECOND))
    fates = {link: _fates(fault, link, starts, steps) for link, fault in faults.items()}
    cutoff = cutoffs(plan, faults, network.period) if network.period else None
    gaps = prompt_gaps(patience(plan, faults, network.period))
    prompts = np.array(list(accumulate(islice(gaps, _MOST_PROMPTS))))
    parts = [*instant_depths(plan), PLANT]
    incoming = {
        part: [
            (link, *fates[link], fates[link][1].sum(axis=1).tolist())
            for link in plan.links
            if link.target == part
        ]
        for part in parts
    }
    # When each part reads a step's packets; the plant does so as it begins the next.
    read_at = {part: np.zeros(shape, np.int64) for part in parts}
    due_at = {part: np.full(shape, _NEVER) for part in parts}
    arrived = {link: np.full(shape, _NEVER) for link in plan.links}
    stores = {part: [arrived[link] for link, *_ in incoming[part]] for part in parts}

    began = np.zeros(len(seeds), np.int64)
    for t in range(steps):
        closes = np.maximum((t + 1) * period, began + period - round(CATCH_UP * period))
        for part in parts:
            ready = closes if part == PLANT else began
            for (link, latency, lost, any_lost), store in zip(
                incoming[part], stores[part], strict=True
            ):
                if (step := t - link.delay) < 0:
                    continue
                sent = began if link.source == PLANT else read_at[link.source][step]
                if any_lost[step] and network.is_exact:
                    first = prompts[:-1].searchsorted(sent - began, side="right")
                    sent = np.where(lost[step], began + prompts[first], sent)
                elif any_lost[step]:
                    sent = np.where(lost[step], _NEVER, sent)
                store[step] = sent + latency[step]
                ready = np.maximum(ready, store[step])
            if cutoff:
                due_at[part][t] = closes if part == PLANT else began + cutoff[part]
            read_at[part][t] = ready if network.is_exact else np.minimum(ready, due_at[part][t])
        began = read_at[PLANT][t]

    ages = {}
    for link in plan.links:
        age = ages[link] = np.zeros(shape, np.int64)
        times = arrived[link][: max(steps - link.delay, 0)]
        late = times > due_at[link.target][link.delay :]
        if network.on_late == "hold" and late.any():
            age[link.delay :] = _held_ages(times, read_at[link.target][link.delay :])
        else:
            age[link.delay :] = late * (WAITED_FOR if network.is_exact else NOT_READ)
    return Arrivals(ages, began / SECOND)


def _random_row(seed: int) -> int:
    return int(np.random.default_rng(seed).integers(2**40))


def _ages_of_losses(link: Link, lost: NDArray[np.bool_], network: Network) -> NDArray[np.int64]:
    """Where no link takes any time, a packet is missed only if it is lost."""
    ages = np.zeros(lost.shape, np.int64)
    lost = lost[: max(len(lost) - link.delay, 0)]
    if network.on_late == "hold":
        steps = np.arange(len(lost))[:, None]
        newest = np.maximum.accumulate(np.where(lost, -1, steps))
        ages[link.delay :] = np.where(newest < 0, NOT_READ, steps - newest)
    elif lost.any():
        ages[link.delay :] = lost * NOT_READ
    return ages


def _fates(fault: Fault, link: Link, starts: Sequence[tuple[int, int]], steps: int) -> Fates:
    """A column for each seed, which comes with its first row."""
    latency, lost = np.zeros((steps, len(starts)), np.int64), np.zeros((steps, len(starts)), bool)
    for k, (seed, row) in enumerate(() if fault.is_perfect else starts):
        fates = fate_blocks(fault, seed, link.source, link.target, row)
        blocks = islice(fates, max(steps - 1, 0) // BLOCK + 1)
        latency[:, k], lost[:, k] = (np.concatenate(b)[:steps] for b in zip(*blocks, strict=True))
    return latency, lost


def _held_ages(arrived: Times, read_at: Times) -> NDArray[np.int64]:
    """Row k of both is the packet of step k, and the moment at which it should be read."""
    steps = np.arange(len(arrived))
    ages = np.empty_like(arrived)
    for seed in range(arrived.shape[1]):
        usable_from = np.maximum(read_at[:, seed].searchsorted(arrived[:, seed]), steps)
        newest = np.full(len(steps) + 1, -1)
        np.maximum.at(newest, usable_from, steps)
        newest = np.maximum.accumulate(newest[:-1])
        ages[:, seed] = np.where(newest < 0, NOT_READ, steps - newest)
    return ages
