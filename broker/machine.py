"""What a network drives: a state machine without I/O. Packets and time go in, packets come out."""

from dataclasses import dataclass
from typing import Literal, Protocol

from .wire import Drops

NEVER = 2**63

Status = Literal["done", "diverged", "failed", "interrupted"]
Outgoing = list[tuple[int, bytes]]
"""Payloads, each with the part that it is for."""


@dataclass(frozen=True)
class Outage:
    """The steps for which a part was really missing. `last` is None if it never came back."""

    part: str
    first: int
    last: int | None

    def __str__(self) -> str:
        if self.last is None:
            return f"{self.part} from step {self.first:,} on"
        return f"{self.part} at step {self.first:,}" + (
            f" to {self.last:,}" if self.last > self.first else ""
        )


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
    outages: tuple[Outage, ...] = ()
    overruns: int = 0
    """Periods that passed while the plant itself stood still."""


INTERRUPTED = Outcome("interrupted", "The run was interrupted.")


class Machine(Protocol):
    """Times are nanoseconds on any steady clock; no two machines need the same one."""

    index: int
    sources: tuple[int, ...]
    wake_at: int
    outcome: Outcome | None
    period: int
    """0 in lockstep, and until it is known."""
    is_endless: bool

    def receive(self, source: int, payload: bytes, now: int) -> None:
        """Take a packet in. `advance` must follow, at the latest after the next few."""
        ...

    def advance(self, now: int) -> Outgoing:
        """Do all that is due, and set `wake_at` to when more will be."""
        ...

    def note_broker(self, trouble: str | None, now: int) -> None:
        """The connection to the broker was lost for this reason, or with None is back."""
        ...

    def interrupt(self, reason: str, now: int) -> None:
        """Begin to end early. The machine has ended once `outcome` is set."""
        ...
