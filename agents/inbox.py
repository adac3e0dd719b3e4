"""The receiving end of a part's links: checks packets, injects faults, and holds them by step."""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..broker.machine import NEVER
from ..broker.wire import (
    MAX_PACKET,
    MalformedPacket,
    OtherFormat,
    Packet,
    Sample,
    decode,
    decode_usual,
)
from ..planner.network.faults import BLOCK, FateTable, Fault
from ..planner.network.network import NOT_READ, WAITED_FOR, Policy
from ..planner.nodes.overflow import LARGEST, LARGEST_READING, find_flaw
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import PLANT, Link

WINDOW = BLOCK
"""Packets more than this many steps early or late are dropped, which bounds every buffer."""

HEADER_ALLOWANCE = 2**16


def feedforward_in(nominal: Callable[[int], Floats], step: int, age: int) -> Floats:
    """The feedforward that a state or input holds, if it was read at this age.

    Callers put the present one in its place, so the rules for a miss act on the deviation alone.
    """
    return 0 * nominal(0) if age == NOT_READ else nominal(max(step - max(age, 0), 0))


class PacketFilter:
    """Turns bytes into packets, and counts every packet that a part drops."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.dropped = Counter[str]()
        self.other_format = ""
        self._limits = {
            link.source: 8 * link.width + HEADER_ALLOWANCE if link.is_edge else MAX_PACKET
            for link in links
        }
        self._sizes = {link.source: 8 * link.width for link in links}

    def admit(self, source: int, payload: bytes, session: str) -> Packet | None:
        """The packet, unless it is unreadable, or a sample that this session cannot use."""
        if len(payload) > self._limits[source]:
            return self.drop("oversized")
        if session and (usual := decode_usual(payload, session, self._sizes[source])):
            return usual
        try:
            packet = decode(payload)
        except MalformedPacket as error:
            if isinstance(error, OtherFormat):
                self.other_format = f" Packets came in {error}: use one zetanet for all parts."
            return self.drop("malformed")
        if type(packet) is Sample:
            if packet.session != session or not session:
                return self.drop("foreign")
            if len(packet.values) != self._sizes[source]:
                too_long = len(packet.values) > self._sizes[source]
                return self.drop("oversized" if too_long else "malformed")
        return packet

    def drop(self, cause: str) -> None:
        self.dropped[cause] += 1


@dataclass(slots=True)
class _Port:
    delay: int
    fates: FateTable | None
    zeros: bytes
    largest: float
    first_step: int
    """Packets of earlier steps are zero, and nobody sends them."""
    newest_step: int
    """The newest packet that was read, or that came too late to be."""
    newest: bytes | None = None
    waiting: dict[int, tuple[bytes, int]] = field(default_factory=dict)
    in_transit: set[int] = field(default_factory=set)
    missing: set[int] = field(default_factory=set)
    """The steps for which the sender has said that it has no values."""


class Inbox:
    """Yields one packet per link and step, in order, however they arrive.

    `awaited` holds the sources whose packet for `step` is not there yet. `arrivals` collects
    [source, step, latency] on the plant's clock, which is `clock_offset` behind ours.
    In a run that `continues` a process, the packets of the steps just before 0 are sent too.
    """

    def __init__(
        self,
        links: Sequence[Link],
        packet_filter: PacketFilter,
        faults: Mapping[int, Fault],
        seed: int,
        policy: Policy,
        step: int = 0,
        continues: bool = False,
    ) -> None:
        self.step = step
        self.clock_offset = 0
        self.arrivals: list[tuple[int, int, int]] = []
        self._filter = packet_filter
        self._policy = policy
        self._transit: list[tuple[int, int, int, Sample]] = []
        self._ports: dict[int, _Port] = {}
        for link in links:
            fault = faults.get(link.source, Fault())
            fates = (
                None
                if fault.is_perfect
                else FateTable(fault, seed, link.source, link.target, link.delay)
            )
            largest = LARGEST_READING if link.source == PLANT else LARGEST
            first = -link.delay if continues else 0
            zeros = bytes(8 * link.width)
            self._ports[link.source] = _Port(link.delay, fates, zeros, largest, first, first - 1)
        self.awaited = {
            source for source, port in self._ports.items() if step - port.delay >= port.first_step
        }

    @property
    def held(self) -> list[tuple[int, bytes | None]]:
        """What `hold` would reuse on each link, for the durable state."""
        return [(port.newest_step, port.newest) for port in self._ports.values()]

    @held.setter
    def held(self, held: Sequence[tuple[int, bytes | None]]) -> None:
        for port, (step, values) in zip(self._ports.values(), held, strict=False):
            port.newest_step = step
            port.newest = values

    def skip_to(self, step: int) -> None:
        """Forget all that has come."""
        self.step, self.awaited, self._transit = step, set(self._ports), []
        for port in self._ports.values():
            port.newest, port.waiting, port.in_transit, port.missing = None, {}, set(), set()

    def offer(self, source: int, sample: Sample, now: int) -> str:
        """Returns the flaw of a packet whose numbers are unusable. It is as if it had not come."""
        port = self._ports[source]
        step = sample.step
        if sample.missing and (source != PLANT or self._policy == "wait"):
            sample.missing = False
        if not sample.missing and (flaw := find_flaw(sample.values, port.largest)):
            self._filter.drop("non_finite")
            return flaw
        if (
            step <= port.newest_step
            or step < port.first_step
            or not -port.delay - WINDOW <= step - self.step <= WINDOW
            or step in port.waiting
            or step in port.in_transit
            or step in port.missing
        ):
            self._filter.drop("stale")
            return ""
        latency, is_lost = port.fates.at(step) if port.fates and step >= 0 else (0, False)
        if is_lost and not sample.again:
            return ""
        if latency:
            port.in_transit.add(step)
            heapq.heappush(self._transit, (now + latency, source, step, sample))
        else:
            self._accept(source, sample, now)
        return ""

    def reject(self, source: int) -> bool:
        """Drop the packet that `peek` gave for this source, if it gave one."""
        port = self._ports[source]
        if port.waiting.pop(self.step - port.delay, None):
            self.awaited.add(source)
        elif self._policy == "hold" and port.newest is not None:
            port.newest = None
        else:
            return False
        self._filter.drop("non_finite")
        return True

    @property
    def next_release(self) -> int:
        return self._transit[0][0] if self._transit else NEVER

    def release(self, now: int) -> None:
        """Let in the packets whose injected latency has passed."""
        while self.next_release <= now:
            _, source, step, sample = heapq.heappop(self._transit)
            self._ports[source].in_transit.remove(step)
            self._accept(source, sample, now)

    def peek(self, deadline: int) -> tuple[bytes, list[tuple[int, int]]]:
        """This step's packets end to end, and its misses as [source, age].

        This alone decides what is missed. Under `estimate`, the controller replaces the zeros.
        """
        packets = []
        misses = []
        for source, port in self._ports.items():
            wanted = self.step - port.delay
            if wanted in port.waiting:
                values, arrived = port.waiting[wanted]
                if arrived > deadline and self._policy == "wait":
                    misses.append((source, WAITED_FOR))
            elif wanted < port.first_step:
                values = port.zeros
            elif self._policy == "hold" and port.newest is not None:
                values = port.newest
                misses.append((source, wanted - port.newest_step))
            else:
                values = port.zeros
                misses.append((source, NOT_READ))
            packets.append(values)
        return b"".join(packets), misses

    def present(self, source: int) -> bytes:
        """This step's values from a source that is not `awaited`."""
        port = self._ports[source]
        return port.waiting[self.step - port.delay][0]

    def newest(self, source: int) -> bytes:
        """The values of the latest step that has come from there, if any."""
        port = self._ports[source]
        return port.waiting[max(port.waiting)][0] if port.waiting else port.newest or b""

    def move_on(self) -> None:
        step = self.step = self.step + 1
        awaited = self.awaited = set()
        for source, port in self._ports.items():
            wanted = step - port.delay
            waiting = port.waiting
            if packet := waiting.pop(wanted - 1, None):
                port.newest_step, port.newest = wanted - 1, packet[0]
            port.missing.discard(wanted - 1)
            if wanted >= port.first_step and wanted not in waiting and wanted not in port.missing:
                awaited.add(source)

    def _accept(self, source: int, sample: Sample, now: int) -> None:
        port = self._ports[source]
        step = sample.step
        if sample.sent is not None and not (sample.again or sample.missing) and step >= 0:
            self.arrivals.append((source, step, now - self.clock_offset - sample.sent))
        wanted = self.step - port.delay
        if step >= wanted:
            if sample.missing:
                port.missing.add(step)
            else:
                port.waiting[step] = sample.values, now
            if step == wanted:
                self.awaited.discard(source)
        elif step > port.newest_step and not sample.missing:
            port.newest_step = step
            port.newest = sample.values
