"""When each packet arrives, for all links and many seeds at once: the protocol's timing as arrays.

No arrival depends on a packet's values, so the misses of a step are known before it is run.
The tests hold this module to the protocol simulator, miss for miss.

An array has a row for each of the plan's links and a column for each seed. Times are nanoseconds.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Indices, by_key
from ..plan.records import PLANT, Link, PlantPlan, instant_depths
from .deadlines import CATCH_UP, cutoffs, patience, prompt_gaps
from .faults import BLOCK, Fates, Fault, Stream, fates_of_streams, nanoseconds
from .network import NOT_READ, WAITED_FOR, Network

Times = NDArray[np.int64]
Ages = NDArray[np.int64]

NEVER = 2**62
_MOST_PROMPTS = 1000


class Timing(NamedTuple):
    """Of the packets that a step sends. `read_at` is when each one's receiver computes the step."""

    latency: Times
    arrives: Times
    read_at: Times


class Round(NamedTuple):
    """One step. An age is 0 for a packet on time, and else as in a trace's misses."""

    ages: Ages
    reach: int
    """The age of the oldest packet that is late and was still under way."""
    ended: Times
    timing: Timing | None = None


def rounds(
    plan: PlantPlan,
    network: Network,
    seeds: Sequence[int],
    steps: int,
    staggers: bool = False,
    is_timed: bool = False,
) -> Iterator[Round]:
    """If it `staggers`, each seed begins the replayed sequences at a random row of its own.

    Only `is_timed` makes sure of a `timing`.
    """
    faults = network.faults(plan)
    shape = len(plan.links), len(seeds)
    period = nanoseconds(network.period or 0)
    if not is_timed and all(fault.is_perfect for fault in faults.values()):
        on_time = np.zeros(shape, np.int64)
        yield from (Round(on_time, 0, np.full(len(seeds), (t + 1) * period)) for t in range(steps))
        return
    starts = [(s, int(np.random.default_rng(s).integers(2**40)) if staggers else 0) for s in seeds]
    delays = np.array([link.delay for link in plan.links])
    # Where no link takes any time, a packet is missed only if it is lost.
    is_timed = is_timed or network.is_exact or any(fault.is_slow for fault in faults.values())
    clock = _Clock(plan, network, faults, len(seeds)) if is_timed else None
    newest = _Newest(delays, len(seeds)) if network.rule == "hold" else None
    losses = _Queues(delays, len(seeds), bool)
    fates = _fates(faults, starts, min(steps, BLOCK))
    for t, (latency, lost) in zip(range(steps), fates, strict=False):
        is_missed, timing, reach = losses.pass_on(t, lost), None, 0
        ended = np.full(len(seeds), (t + 1) * period)
        if clock:
            arrived, is_missed, timing = clock.advance(t, latency, lost, is_missed)
            ended = clock.now
            if newest:
                reach = newest.take_late(t, is_missed, arrived, timing.read_at)
        if newest:
            ages = newest.ages(t, is_missed)
        else:
            ages = is_missed * (WAITED_FOR if network.is_exact else NOT_READ)
        yield Round(ages, reach, ended, timing)


def _fates(
    faults: Mapping[Link, Fault], starts: Sequence[tuple[int, int]], block: int
) -> Iterator[Fates]:
    """Step by step. Each seed comes with its first row."""
    alike = by_key((fault, k) for k, fault in enumerate(faults.values()) if not fault.is_perfect)
    ends = [(link.source, link.target) for link in faults]
    groups = [
        fates_of_streams(fault, [Stream(s, *ends[k], row) for k in ks for s, row in starts], block)
        for fault, ks in alike.items()
    ]
    shape = block, len(faults), len(starts)
    while True:
        latency = np.zeros(shape, np.int64)
        lost = np.zeros(shape, bool)
        for (fault, links), group in zip(alike.items(), groups, strict=True):
            own_latency, own_lost = next(group)
            lost[:, links] = own_lost.T.reshape(block, len(links), -1)
            if fault.is_slow:
                latency[:, links] = own_latency.T.reshape(block, len(links), -1)
        yield from zip(latency, lost, strict=True)


class _Queues:
    """Holds something of each packet from the step that sends it to the one that reads it."""

    def __init__(self, delays: Indices, columns: int, kind: type) -> None:
        self._lengths = delays + 1
        self._first = self._lengths.cumsum() - self._lengths
        self._slots = np.zeros((self._lengths.sum(), columns), kind)

    def put(self, step: int, sent: np.ndarray) -> None:
        self._slots[self._first + step % self._lengths] = sent

    def due(self, step: int) -> np.ndarray:
        return self._slots.take(self._first + (step + 1) % self._lengths, 0)

    def pass_on(self, step: int, sent: np.ndarray) -> np.ndarray:
        self.put(step, sent)
        return self.due(step)


class _Layer(NamedTuple):
    """Parts that do not wait for each other. Each one's `incoming` links begin at its `starts`."""

    parts: Indices
    incoming: Indices
    starts: Indices
    instant: Indices


class _Clock:
    """When each part computes. The plant is the last, and does so as it begins the next step."""

    def __init__(
        self, plan: PlantPlan, network: Network, faults: Mapping[Link, Fault], columns: int
    ) -> None:
        self.now = np.zeros(columns, np.int64)
        self._period = nanoseconds(network.period or 0)
        self._is_exact = network.is_exact
        ends = np.array([(link.source, link.target, link.delay) for link in plan.links])
        self._sources, self._targets, delays = ends.T
        self._latencies, self._sent = (_Queues(delays, columns, np.int64) for _ in range(2))
        gaps = prompt_gaps(patience(plan, faults, network.period))
        self._prompts = np.array(list(accumulate(islice(gaps, _MOST_PROMPTS))))
        self._cutoffs = np.full((len(plan.agents) + 1, 1), NEVER)
        if network.period:
            self._cutoffs[:PLANT, 0] = cutoffs(plan, faults, network.period)

        depth_of = instant_depths(plan) | {PLANT: len(plan.agents)}
        depths = np.array([depth_of[link.target] for link in plan.links])
        order = np.lexsort((self._targets, depths))
        self._layers = []
        for incoming in np.split(order, np.flatnonzero(np.diff(depths[order])) + 1):
            parts, starts = np.unique(self._targets[incoming], return_index=True)
            self._layers.append(_Layer(parts, incoming, starts, incoming[delays[incoming] == 0]))

    def advance(
        self, step: int, latency: Times, lost: np.ndarray, due_is_lost: np.ndarray
    ) -> tuple[Times, np.ndarray, Timing]:
        """When the packets that are due arrive, which of them are late, and the step's timing."""
        began = self.now
        period = self._period
        closes = np.maximum((step + 1) * period, began + period - round(CATCH_UP * period))
        deadlines = began + self._cutoffs
        if period:
            deadlines[PLANT] = closes
        computed = np.tile(began, (len(deadlines), 1))
        sent = self._sent.due(step)
        takes = self._latencies.pass_on(step, latency)
        arrived = np.empty_like(sent)
        for parts, incoming, starts, instant in self._layers:
            sent[instant] = computed[self._sources[instant]]
            left = self._departure(sent[incoming], due_is_lost[incoming])
            arrived[incoming] = times = left + takes[incoming]
            ready = np.maximum(np.maximum.reduceat(times, starts), began)
            if parts[0] == PLANT:
                self.now = np.maximum(ready[0], closes) if self._is_exact else closes
            else:
                computed[parts] = ready if self._is_exact else np.minimum(ready, deadlines[parts])
        self._sent.put(step, sent := computed[self._sources])
        computed[PLANT] = self.now
        timing = Timing(latency, np.where(lost, NEVER, sent + latency), computed[self._targets])
        return arrived, arrived > deadlines[self._targets], timing

    def _departure(self, sent: Times, is_lost: np.ndarray) -> Times:
        """A lost packet that is waited for leaves again at the plant's next prompt."""
        if not is_lost.any():
            return sent
        if not self._is_exact:
            return np.where(is_lost, NEVER, sent)
        first = self._prompts[:-1].searchsorted(sent - self.now, side="right")
        return np.where(is_lost, self.now + self._prompts[first], sent)


class _Newest:
    """The step of the packet that `hold` has on each link."""

    def __init__(self, delays: Indices, columns: int) -> None:
        self._delays = delays[:, None]
        self._steps = np.full((len(delays), columns), -1)
        self._under_way = np.empty((4, 0), np.int64)

    def take_late(self, step: int, is_late: np.ndarray, arrived: Times, read_at: Times) -> int:
        """Returns the round's `reach`."""
        links, columns = np.nonzero(is_late & (arrived < NEVER))
        late = [links, columns, step - self._delays[links, 0], arrived[links, columns]]
        links, columns, sent, arrives = packets = np.hstack([self._under_way, late])
        has_come = arrives <= read_at[links, columns]
        np.maximum.at(self._steps, (links[has_come], columns[has_come]), sent[has_come])
        self._under_way = packets[:, sent > self._steps[links, columns]]
        return int((step - self._delays[links, 0] - sent).max(initial=0))

    def ages(self, step: int, is_missed: np.ndarray) -> Ages:
        wanted = step - self._delays
        self._steps = np.where(is_missed, self._steps, wanted)
        return np.where(is_missed & (self._steps < 0), NOT_READ, wanted - self._steps)
