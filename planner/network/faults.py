"""What a link does to its packets: latency, jitter, loss and outages.

A packet's fate depends only on the seed, the link and the step, so the simulator, MQTT and a
batched sweep all inject the same faults.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats

Distribution = Literal["uniform", "normal", "lognormal"]

SECOND = 1_000_000_000
"""Every clock counts whole nanoseconds, so that a tie with a deadline is exact."""

BLOCK = 256
LOST = -1.0


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


@dataclass(frozen=True)
class Outage:
    """Every packet is lost from step `first` to step `last`, both included."""

    first: int
    last: int


@dataclass(frozen=True)
class Fault:
    """Times are seconds. `jitter` is the half-width if uniform, else the standard deviation.

    `loss` is the share of packets lost: independently, or in bursts of mean length `burst`.
    `replay` lists a latency for each step in a loop, or `LOST`, and adds to the rest.
    """

    latency: float = 0.0
    jitter: float = 0.0
    distribution: Distribution = "uniform"
    loss: float = 0.0
    burst: float | None = None
    outages: tuple[Outage, ...] = ()
    replay: tuple[float, ...] = ()

    @property
    def is_perfect(self) -> bool:
        return not (self.is_slow or self.loss or self.outages)

    @property
    def is_slow(self) -> bool:
        return bool(self.latency or self.jitter or self.replay)

    @property
    def usual_latency(self) -> float:
        """The fixed latency, plus the median of a replayed one."""
        arrived = [latency for latency in self.replay if latency >= 0]
        return self.latency + (float(np.median(arrived)) if arrived else 0.0)

    @property
    def log_moments(self) -> tuple[float, float]:
        """The mean and deviation of the logarithm of a log-normal latency."""
        variance = float(np.log1p((self.jitter / self.latency) ** 2))
        return float(np.log(self.latency)) - variance / 2, variance**0.5


Fates = tuple[NDArray[np.int64], NDArray[np.bool_]]
"""For consecutive steps: each packet's latency in nanoseconds, and whether it is lost."""


def fate_blocks(
    fault: Fault, seed: int, source: int, target: int, first_row: int = 0
) -> Iterator[Fates]:
    """The fates of one link's packets from step 0 on, `BLOCK` steps at a time.

    A replayed sequence begins at `first_row`.
    """
    # Separate streams, so that changing the loss leaves the latencies as they were.
    timing, losing = (
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(source + 1, target + 1, k)))
        for k in range(2)
    )
    replay = np.array(fault.replay or [0.0])
    in_burst: bool | None = None
    for first in count(0, BLOCK):
        steps = np.arange(first, first + BLOCK)
        draws = losing.random(BLOCK)
        lost = draws < fault.loss
        if fault.burst is not None and fault.loss < 1:
            # Gilbert's chain, started in its steady state.
            recover = 1 / fault.burst
            chance = {None: fault.loss, True: 1 - recover}
            chance[False] = recover * fault.loss / (1 - fault.loss)
            lost = np.array([in_burst := draw < chance[in_burst] for draw in draws.tolist()])
        for outage in fault.outages:
            lost |= (outage.first <= steps) & (steps <= outage.last)
        replayed = replay[(first_row + steps) % len(replay)]
        seconds = _latencies(fault, timing) + replayed.clip(min=0)
        yield np.rint(seconds * SECOND).astype(np.int64), lost | (replayed == LOST)


def _latencies(fault: Fault, rng: np.random.Generator) -> Floats:
    if not fault.jitter:
        return np.full(BLOCK, fault.latency)
    if fault.distribution == "lognormal":
        return rng.lognormal(*fault.log_moments, BLOCK)
    unit = rng.uniform(-1, 1, BLOCK) if fault.distribution == "uniform" else rng.normal(size=BLOCK)
    return np.maximum(fault.latency + fault.jitter * unit, 0)


class FateTable:
    """Looks up fates by step, and keeps only the latest few blocks."""

    def __init__(self, fault: Fault, seed: int, source: int, target: int, delay: int) -> None:
        self._kept = 4 + delay // BLOCK
        self._upcoming = enumerate(fate_blocks(fault, seed, source, target))
        self._blocks: dict[int, list[tuple[int, bool]]] = {}
        self._newest = -1

    def at(self, step: int) -> tuple[int, bool]:
        """The fate at a step less than the delay and two blocks before the latest one asked for."""
        while self._newest < step // BLOCK:
            self._newest, (latencies, lost) = next(self._upcoming)
            self._blocks[self._newest] = list(zip(latencies.tolist(), lost.tolist(), strict=True))
            self._blocks.pop(self._newest - self._kept, None)
        return self._blocks[step // BLOCK][step % BLOCK]
