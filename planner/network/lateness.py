"""From latency, jitter, loss and period to each link's probability of a miss.

A packet is late if its sender's own wait plus its latency overrun its budget. Misses are
independent if that wait never decides the matter, and the link has no memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from ..numerics.arrays import Floats, by_key
from ..plan.records import PLANT, Link, PlantPlan, instant_depths
from .deadlines import cutoffs
from .faults import LOST, SECOND, Fault
from .network import Network

NEGLIGIBLE = 1e-9
GRID = 500
ROUNDS = 300
# Half a tick of the clock, so that a packet exactly on its deadline is in time.
_TIE = 0.5 / SECOND

Packed = bytes
"""An array as a key. Most links of a large network are alike, and so share their arithmetic."""


@dataclass(frozen=True)
class Lateness:
    """Each link's probability of a miss, and why the misses are not independent, if so."""

    misses: dict[Link, float]
    dependence: list[str]
    waits_matter: bool = False
    """Whether one link's misses depend on another's, through the wait of a sender."""


def within(fault: Fault, seconds: Floats) -> Floats:
    """The probability that a packet which is not lost takes at most so long."""
    replayed = np.array([latency for latency in fault.replay if latency >= 0] or [0.0])
    if len(replayed) > GRID:
        replayed = np.quantile(replayed, (np.arange(GRID) + 0.5) / GRID)
    left = np.asarray(seconds)[..., None] + _TIE - replayed
    if not fault.jitter:
        chance = left >= fault.latency
    elif fault.distribution == "uniform":
        chance = np.clip((left - fault.latency + fault.jitter) / (2 * fault.jitter), 0, 1)
    elif fault.distribution == "normal":
        chance = scipy.special.ndtr((left - fault.latency) / fault.jitter)
    else:
        mean, deviation = fault.log_moments
        chance = scipy.special.ndtr((np.log(left.clip(min=1e-300)) - mean) / deviation)
    return (chance * (left >= 0)).mean(axis=-1)


def survival(fault: Fault) -> float:
    """The share of packets that is not lost, outages apart."""
    return (1 - fault.loss) * (1 - fault.replay.count(LOST) / max(len(fault.replay), 1))


def lateness(plan: PlantPlan, network: Network) -> Lateness:
    faults = network.faults(plan)
    dependence = [
        f"{plan.describe(link)} {cause}"
        for link, fault in faults.items()
        for cause, applies in (
            ("loses packets in bursts", fault.burst and 0 < fault.loss < 1),
            ("has outages, which are left out", fault.outages),
            ("replays a fixed sequence", len(set(fault.replay)) > 1),
        )
        if applies
    ]
    if network.period is None or not any(fault.is_slow for fault in faults.values()):
        return Lateness(
            {link: round(1 - survival(fault), 14) for link, fault in faults.items()}, dependence
        )

    period = network.period
    deadlines = [*(cutoff / SECOND for cutoff in cutoffs(plan, faults, period)), period]
    moments = np.linspace(0, period, GRID + 1)
    sending = _sending_times(plan, faults, deadlines, moments)

    @cache
    def in_time(fault: Fault, budget: float, latest: float, sent: Packed) -> tuple[float, float]:
        """The chance, and how much it varies with the time at which the packet is sent."""
        chances = survival(fault) * within(fault, budget - np.minimum(moments, latest))
        mean = float(np.frombuffer(sent) @ chances)
        return mean, float(np.frombuffer(sent) @ np.abs(chances - mean))

    misses = {}
    waits_matter = False
    for link, fault in faults.items():
        budget = link.delay * period + deadlines[link.target]
        mean, variation = in_time(fault, budget, deadlines[link.source], sending[link.source])
        if variation > NEGLIGIBLE:
            waits_matter = True
            sender = plan.name_of(link.source)
            dependence.append(
                f"{plan.describe(link)} is late more often after {sender} had to wait"
            )
        misses[link] = round(1 - mean, 14) if 1 - mean > NEGLIGIBLE else 0.0
    return Lateness(misses, dependence, waits_matter)


def _sending_times(
    plan: PlantPlan, faults: Mapping[Link, Fault], deadlines: list[float], moments: Floats
) -> dict[int, Packed]:
    """How likely each part is to send at each of the moments in a period, in the steady state."""
    order = list(instant_depths(plan))
    period = moments[-1]
    sending = dict.fromkeys((*order, PLANT), np.eye(1, len(moments)).tobytes())
    gaps = np.linspace(-period, period, 2 * GRID + 1)
    kinds = {}
    incoming = by_key(
        (link.target, (kinds.setdefault((fault, link.delay), len(kinds)), link.source))
        for link, fault in faults.items()
    )
    arrival = [survival(fault) * within(fault, delay * period + gaps) for fault, delay in kinds]

    @lru_cache(maxsize=1024)
    def sends(deadline: float, packets: tuple[tuple[int, Packed], ...]) -> Packed:
        ready = np.ones(len(moments))
        for kind, sent in packets:
            ready *= np.convolve(arrival[kind], np.frombuffer(sent), "valid")
        ready[moments >= deadline - _TIE] = 1
        # Rounded, so that parts which have settled on the same times are seen to be alike.
        return np.diff(ready.round(14), prepend=0).tobytes()

    for _ in range(ROUNDS):
        change = 0.0
        for i in order:
            packets = tuple((kind, sending[source]) for kind, source in incoming[i])
            before = sending[i]
            sending[i] = sends(deadlines[i], packets)
            if before != sending[i]:
                change = max(
                    change, np.abs(np.frombuffer(before) - np.frombuffer(sending[i])).sum()
                )
        if change < NEGLIGIBLE / 10:
            break
    return sending
