"""From latency, jitter, loss and period to each link's probability of a miss.

A packet is late if its sender's own wait plus its latency overrun its budget. Misses are
independent if that wait never decides the matter, and the link has no memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..plan import PLANT, Link, PlantPlan
from ..realization.wiring import instant_depths
from ..support.arrays import Floats
from .deadlines import cutoffs
from .faults import LOST, SECOND, Fault
from .network import Network

NEGLIGIBLE = 1e-9
GRID = 500
ROUNDS = 300
# Half a tick of the clock, so that a packet exactly on its deadline is in time.
_TIE = 0.5 / SECOND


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
    misses, waits_matter = {}, False
    for link, fault in faults.items():
        budget = link.delay * period + deadlines[link.target]
        weights = sending[link.source]
        in_time = survival(fault) * within(
            fault, budget - np.minimum(moments, deadlines[link.source])
        )
        mean = float(weights @ in_time)
        if weights @ np.abs(in_time - mean) > NEGLIGIBLE:
            waits_matter = True
            sender = plan.name_of(link.source)
            dependence.append(
                f"{plan.describe(link)} is late more often after {sender} had to wait"
            )
        misses[link] = round(1 - mean, 14) if 1 - mean > NEGLIGIBLE else 0.0
    return Lateness(misses, dependence, waits_matter)


def _sending_times(
    plan: PlantPlan, faults: Mapping[Link, Fault], deadlines: list[float], moments: Floats
) -> dict[int, Floats]:
    """How likely each part is to send at each of the moments in a period, in the steady state."""
    order, period = list(instant_depths(plan)), moments[-1]
    sending = {part: np.eye(1, len(moments))[0] for part in (*order, PLANT)}
    gaps = np.linspace(-period, period, 2 * GRID + 1)
    arrival = {
        link: survival(fault) * within(fault, link.delay * period + gaps)
        for link, fault in faults.items()
    }
    incoming: dict[int, list[Link]] = {part: [] for part in sending}
    for link in plan.links:
        incoming[link.target].append(link)
    for _ in range(ROUNDS):
        change = 0.0
        for i in order:
            ready = np.ones(len(moments))
            for link in incoming[i]:
                ready *= np.convolve(arrival[link], sending[link.source], "valid")
            ready[moments >= deadlines[i] - _TIE] = 1
            before, sending[i] = sending[i], np.diff(ready, prepend=0)
            change += float(np.abs(sending[i] - before).sum())
        if change < NEGLIGIBLE:
            break
    return sending
