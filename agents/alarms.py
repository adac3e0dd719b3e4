"""Says when a link begins to carry unusable numbers, and when it is sound again."""

from collections.abc import Callable

from ..planner.network.faults import SECOND

# A sensor that flickers must not flood the log.
QUIET = 10 * SECOND

Announce = Callable[[str], object]
"""Is given a sentence for the user."""


class Alarms:
    """`subject` names the packets of a source. `raised` has the news of each that is still bad."""

    def __init__(self, subject: Callable[[int], str], announce: Announce) -> None:
        self._subject = subject
        self._announce = announce
        self._quiet_until: dict[int, int] = {}
        self.raised: dict[int, str] = {}

    def note_flaw(self, source: int, flaw: str, is_exact: bool, now: int) -> None:
        if source in self.raised or now < self._quiet_until.get(source, now):
            return
        self._quiet_until[source] = now + QUIET
        remedy = "The step waits for a good one" if is_exact else "It counts as missed"
        self.raised[source] = f"{self._subject(source)} {flaw}. {remedy}."
        self._announce(self.raised[source])

    def note_sound(self, source: int) -> None:
        if self.raised.pop(source, None):
            self._announce(f"{self._subject(source)} is usable again.")
