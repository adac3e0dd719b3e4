"""What decides, in a wired loop, whether a node reads a packet or something in its place."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..plan import Link
from ..support.arrays import Floats, Indices


class Switches(NamedTuple):
    """The packets of the `links` lie end to end, and `read` is asked about some entries at a time.

    It is given the step, those entries, what is due there and what would stand in for that. The
    stand-ins are zero unless it `estimates`; a measurement is then asked about twice, before and
    after the node's packets.
    """

    links: Sequence[Link]
    read: Callable[[int, Indices, Floats, Floats], Floats]
    estimates: bool = False


def link_of_entry(links: Sequence[Link]) -> Indices:
    return np.repeat(np.arange(len(links)), np.array([k.width for k in links], np.intp))


def by_ages(ages: Mapping[Link, np.ndarray], on_late: str) -> Switches | None:
    """`ages[link][step, column]` is 0 on time, above 0 for an older packet and below for none."""
    links = [link for link, age in ages.items() if age.any()]
    if not links:
        return None
    table, link_of = np.stack([ages[link] for link in links], axis=1), link_of_entry(links)
    columns = np.arange(table.shape[2])
    recent = np.zeros((max(table.max(), 0) + 1, len(link_of), len(columns)))

    def replace_missed(step: int, entries: Indices, due: Floats, stand_in: Floats) -> Floats:
        return np.where(table[step, link_of[entries]] == 0, due, stand_in)

    def hold(step: int, entries: Indices, due: Floats, stand_in: Floats) -> Floats:
        age = table[step, link_of[entries]]
        recent[step % len(recent), entries] = due
        held = recent[(step - age) % len(recent), entries[:, None], columns]
        return np.where(age >= 0, held, stand_in)

    return Switches(links, hold if on_late == "hold" else replace_missed, on_late == "estimate")
