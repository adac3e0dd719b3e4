"""What decides, in a wired loop, whether a node reads a packet or something in its place."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Indices
from ..plan.records import Link


class Switches(NamedTuple):
    """The packets of the `links` lie end to end, and `read` is asked about some entries at a time.

    It is given the step, those entries, what is due there and its substitute. The
    substitutes are zero unless it `estimates`; a measurement is then asked about twice, before and
    after the node's packets.
    """

    links: Sequence[Link]
    read: Callable[[int, Indices, Floats, Floats], Floats]
    estimates: bool = False


def by_link(links: Sequence[Link], entries: np.ndarray) -> dict[Link, np.ndarray]:
    """The packets of these links, which lie end to end at the start of `entries`."""
    packets = {}
    start = 0
    for link in links:
        packets[link] = entries[start : start + link.width]
        start += link.width
    return packets


def link_of_entry(links: Sequence[Link]) -> Indices:
    return np.repeat(np.arange(len(links)), np.array([k.width for k in links], np.intp))


class Held:
    """The newest values that have come, for each entry and column."""

    def __init__(self, entries: int, columns: int) -> None:
        self._newest = np.zeros((entries, columns))
        self._recent = np.zeros((1, entries, columns))
        self._reach = 0

    @property
    def kept(self) -> tuple[Floats, ...]:
        return self._newest, self._recent

    def keep(self, step: int, reach: int) -> None:
        """Make room for values that come so many steps late."""
        self._reach = reach
        if reach >= (kept := len(self._recent)):
            steps = np.arange(step - kept, step)
            grown = np.zeros((2 * reach, *self._newest.shape))
            grown[steps % len(grown)] = self._recent[steps % kept]
            self._recent = grown

    def read(self, step: int, entries: Indices, due: Floats, ages: np.ndarray) -> Floats:
        kept = len(self._recent)
        self._recent[step % kept, entries] = due
        if self._reach:
            due = self._recent[(step - ages) % kept, entries[:, None], np.arange(ages.shape[1])]
        # Older values came at an earlier step, so they are the newest already.
        newest = np.where((ages >= 0) & (ages <= self._reach), due, self._newest[entries])
        self._newest[entries] = newest
        return newest


class Misses:
    """Switches that are told before each step what the `links` miss in it."""

    def __init__(self, links: Sequence[Link], on_late: str, columns: int) -> None:
        self._link_of = link_of_entry(links)
        self._ages = np.zeros((len(links), columns), np.int64)
        self._held = Held(len(self._link_of), columns) if on_late == "hold" else None
        self.switches = Switches(links, self.read, on_late == "estimate") if links else None

    @property
    def held(self) -> tuple[Floats, ...]:
        """All that is kept from step to step, with the columns last. It may be written to."""
        return self._held.kept if self._held else ()

    def expect(self, step: int, ages: np.ndarray, reach: int) -> None:
        """An age is 0 on time, above 0 for an older packet and below for none.

        `reach` is at least the age of any late packet that was still under way.
        """
        self._ages = ages
        if self._held:
            self._held.keep(step, reach)

    def read(self, step: int, entries: Indices, due: Floats, substitute: Floats) -> Floats:
        links = self._link_of[entries]
        if self._held is None:
            return np.where((self._ages == 0).take(links, 0), due, substitute)
        ages = self._ages.take(links, 0)
        return np.where(ages >= 0, self._held.read(step, entries, due, ages), substitute)
