"""What a link does to its packets: latency, jitter, loss and outages.

A packet's fate depends only on the seed, the link and the step, so the simulator, MQTT and a
batched sweep all inject the same faults.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats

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


class Stream(NamedTuple):
    """One link under one seed. A replayed sequence begins at `first_row`."""

    seed: int
    source: int
    target: int
    first_row: int = 0

    def generator(self, purpose: int) -> np.random.Generator:
        key = self.source + 1, self.target + 1, purpose
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def fates_of_streams(fault: Fault, streams: Sequence[Stream], block: int) -> Iterator[Fates]:
    """With a row for each stream. The length of a `block` changes no fate."""
    # Separate generators, so that changing the loss leaves the latencies as they were.
    timing = [stream.generator(0) for stream in streams] if fault.jitter else []
    losing = [stream.generator(1) for stream in streams] if fault.loss else []
    replay = np.array(fault.replay)
    first_rows = np.array([[s.first_row] for s in streams])
    shape = len(streams), block
    lost_last = [None] * len(losing)
    for first in count(0, block):
        steps = np.arange(first, first + block)
        lost = np.zeros(shape, bool)
        for k, rng in enumerate(losing):
            lost[k] = _losses(fault, rng.random(block), lost_last[k])
        lost_last = lost[:, -1].tolist()
        for outage in fault.outages:
            lost |= (outage.first <= steps) & (steps <= outage.last)
        seconds = np.array([_latencies(fault, rng, block) for rng in timing] or fault.latency)
        if fault.replay:
            replayed = replay[(first_rows + steps) % len(replay)]
            seconds = seconds + replayed.clip(min=0)
            lost = lost | (replayed == LOST)
        yield np.broadcast_to(np.rint(seconds * SECOND).astype(np.int64), shape), lost


def _losses(fault: Fault, draws: Floats, in_burst: bool | None) -> NDArray[np.bool_]:
    if fault.burst is None or fault.loss == 1:
        return draws < fault.loss
    # Gilbert's chain, started in its steady state.
    recover = 1 / fault.burst
    chance = {None: fault.loss, True: 1 - recover, False: recover * fault.loss / (1 - fault.loss)}
    return np.array([in_burst := draw < chance[in_burst] for draw in draws.tolist()])


def _latencies(fault: Fault, rng: np.random.Generator, size: int) -> Floats:
    if fault.distribution == "lognormal":
        return rng.lognormal(*fault.log_moments, size)
    unit = rng.uniform(-1, 1, size) if fault.distribution == "uniform" else rng.normal(size=size)
    return np.maximum(fault.latency + fault.jitter * unit, 0)


class FateTable:
    """Looks up fates by step, and keeps only the latest few blocks."""

    def __init__(self, fault: Fault, seed: int, source: int, target: int, delay: int) -> None:
        self._upcoming = fates_of_streams(fault, [Stream(seed, source, target)], BLOCK)
        self._latest = deque[tuple[int, bool]](maxlen=delay + 4 * BLOCK)
        self._end = 0

    def at(self, step: int) -> tuple[int, bool]:
        """The fate at a step less than the delay and two blocks before the latest one asked for."""
        while self._end <= step:
            (latencies,), (lost,) = next(self._upcoming)
            self._latest.extend(zip(latencies.tolist(), lost.tolist(), strict=True))
            self._end += BLOCK
        return self._latest[step - self._end]
