"""What the run tells its page at the end, when the folder may be gone already."""

from dataclasses import dataclass

from ...broker.machine import Outage, Status


@dataclass(frozen=True)
class Ending:
    status: Status
    message: str = ""
    steps: int = 0
    outages: tuple[Outage, ...] = ()
