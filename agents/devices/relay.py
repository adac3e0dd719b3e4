"""Time-proportioning control: a relay is on for a share of each cycle."""

from ...planner.network.devices import Relay
from ...planner.network.faults import nanoseconds


class Modulator:
    """Set `share`, from 0 to 1, and call `advance` whenever it changes or `due_at` has come.

    It gives one pulse, from the start of each cycle. What `min_time` or a change of the share keeps
    it from delivering is carried over to the next cycle.
    """

    def __init__(self, relay: Relay, is_on: bool, now: int) -> None:
        self._cycle = nanoseconds(relay.cycle)
        self._min_time = nanoseconds(relay.min_time)
        self.share = self._share_so_far = float(is_on)
        self._owed = 0.0
        self._on_time = 0
        self._now = self._counted_from = self._cycle_ends = self._off_at = self.due_at = now
        self.set(is_on)  # an earlier run may have switched it just now

    def set(self, is_on: bool) -> None:
        self.is_on = is_on
        self._is_leaving = True

    def restart(self) -> None:
        """For a share that is to act at once, as an operator's does."""
        self._cycle_ends = self._now
        self._owed = 0.0
        self._share_so_far = float(self.is_on)

    def advance(self, now: int, is_unsent: bool) -> bool:
        """Whether it switches. `min_time` counts from when the last switch has been sent."""
        passed = now - self._now
        self._now = now
        self._on_time += self.is_on * passed
        owed = self._owed + (self._share_so_far - self.is_on) * passed
        self._owed = min(max(owed, -self._cycle), self._cycle)
        share = self._share_so_far = self.share
        if self._is_leaving:
            self._is_leaving = is_unsent
            self._free_at = now + self._min_time
        if share > 0 and now >= self._cycle_ends:
            self._cycle_ends = now + self._cycle
            self._off_at = now + round(self._owed + share * self._cycle)
        if share <= 0:
            self._off_at = now
        elif share >= 1 and self.is_on:
            self._off_at = self._cycle_ends
        wanted = now < self._off_at
        switches = wanted != self.is_on and now >= self._free_at and not self._is_leaving
        if switches:
            self.set(wanted)
        times = self._off_at, self._cycle_ends, self._free_at
        soon = now + (self._cycle // 500 if self._is_leaving else self._cycle)
        self.due_at = min([soon, *(time for time in times if time > now)])
        return switches

    def delivered(self) -> float:
        """The share of the time since the last call in which it was on."""
        passed = self._now - self._counted_from
        share = self._on_time / passed if passed else float(self.is_on)
        self._on_time = 0
        self._counted_from = self._now
        return share
