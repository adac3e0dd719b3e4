"""Drives machines inside one process, in virtual time."""

import heapq
from collections.abc import Callable, Sequence
from itertools import count

from .machine import NEVER, Machine, Outgoing

Transit = Callable[[int, int], Sequence[int]]
"""Given source and target, the delay of each copy of a packet that will arrive."""


class SimulatedNetwork:
    """Packets arrive at once and in order, unless `transit` says otherwise."""

    def __init__(self, transit: Transit | None = None) -> None:
        self.now = 0
        self._transit = transit
        self._machines: dict[int, Machine] = {}
        self._events: list[tuple[int, int, Callable[..., object], tuple[object, ...]]] = []
        self._order = count()
        self._due: dict[int, None] = {}
        self._timer_at: dict[int, int] = {}

    def start(self, machine: Machine) -> None:
        """Switch a machine on, in place of any other with its index."""
        self._machines[machine.index] = machine
        self._timer_at[machine.index] = NEVER
        self._due[machine.index] = None

    def crash(self, index: int) -> None:
        self._machines.pop(index, None)

    def schedule(self, when: int, action: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def run(self, until: Callable[[], object]) -> None:
        """Go on until the condition holds, or until nothing is left to happen."""
        events = self._events
        while not until() and (self._due or events):
            if not self._due:
                self.now = max(self.now, events[0][0])
            while events and events[0][0] <= self.now:
                _, _, action, arguments = heapq.heappop(events)
                action(*arguments)
            due, self._due = self._due, {}
            for index in due:
                self._advance(index)

    def _advance(self, index: int) -> None:
        machine = self._machines.get(index)
        if machine is None:
            return
        self._send(index, machine.advance(self.now))
        if machine.outcome:
            del self._machines[index]
        elif machine.wake_at < self._timer_at[index]:
            self._timer_at[index] = machine.wake_at
            self.schedule(machine.wake_at, self._wake, index, machine.wake_at)

    def _wake(self, index: int, when: int) -> None:
        if self._timer_at[index] == when:
            self._timer_at[index] = NEVER
            self._due[index] = None

    def _send(self, source: int, outgoing: Outgoing) -> None:
        for target, payload in outgoing:
            if self._transit is None:
                self._deliver(source, target, payload)
                continue
            for delay in self._transit(source, target):
                self.schedule(self.now + delay, self._deliver, source, target, payload)

    def _deliver(self, source: int, target: int, payload: bytes) -> None:
        machine = self._machines.get(target)
        if machine is not None and source in machine.sources:
            machine.receive(source, payload, self.now)
            self._due[target] = None
