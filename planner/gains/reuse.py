"""Riccati solutions that problems share if they differ only in their edges."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

from .information import InformationSet

if TYPE_CHECKING:
    from .theorem import Gain

KEPT_BYTES = 100_000_000

Route = tuple[Hashable, ...]
"""Whether a self-loop may forget, and the nodes of each set from that loop back to one set."""


class Solutions:
    """A set's gain depends only on its route. The first ones are kept, while there is `room`."""

    def __init__(self, room: int = KEPT_BYTES) -> None:
        self._room = room
        self._kept: dict[Route, Gain] = {}

    def gain(self, route: Route, s: InformationSet, solve: Callable[[], "Gain"]) -> "Gain":
        if route in self._kept:
            return replace(self._kept[route], set=s)
        gain = solve()
        size = sum(matrix.nbytes for matrix in (gain.scaled_K, gain.scaled_X, *gain.scaled_stage))
        if size <= self._room:
            self._kept[route] = gain
            self._room -= size
        return gain
