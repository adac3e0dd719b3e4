"""What a network drives: a state machine without I/O. Packets and time go in, packets come out."""

from dataclasses import dataclass
from typing import Literal, Protocol

from .wire import Drops

NEVER = 2**63

Status = Literal["done", "diverged", "failed", "interrupted"]
Outgoing = list[tuple[int, bytes]]
"""Payloads, each with the part that it is for."""


@dataclass(frozen=True)
class Outcome:
    """How a part ended.

    The plant also says how long the steps took on its own clock and, if it was interrupted,
    who `waits` for what.
    """

    status: Status
    message: str = ""
    seconds: float = 0.0
    dropped: Drops = Drops()
    unreported: int = 0
    waits: str = ""


class Machine(Protocol):
    """Times are nanoseconds on any steady clock; no two machines need the same one."""

    index: int
    sources: tuple[int, ...]
    wake_at: int
    outcome: Outcome | None

    def receive(self, source: int, payload: bytes, now: int) -> None:
        """Take a packet in. `advance` must follow, at the latest after the next few."""
        ...

    def advance(self, now: int) -> Outgoing:
        """Do all that is due, and set `wake_at` to when more will be."""
        ...

    def interrupt(self, reason: str, now: int) -> None:
        """Begin to end early. The machine has ended once `outcome` is set."""
        ...
