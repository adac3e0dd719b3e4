"""Which parts went missing, and for which steps."""

from collections.abc import Callable

from ...broker.machine import Outage

BROKER, PLANT_ITSELF = "the broker", "the plant"
MOST_KEPT, MOST_NAMED = 1000, 6

Announce = Callable[[str], object]


class Outages:
    """Each loss and each return is announced, and `record` is given the whole list."""

    def __init__(self, announce: Announce, record: Callable[[tuple[Outage, ...]], object]) -> None:
        self._announce, self._record = announce, record
        self._ended: list[Outage] = []
        self.missing: dict[str, int] = {}
        """Each part's first step."""

    @property
    def all(self) -> tuple[Outage, ...]:
        return *self._ended, *(Outage(part, first, None) for part, first in self.missing.items())

    def lose(self, part: str, first: int, cause: str) -> None:
        if part not in self.missing:
            self.missing[part] = first
            self._announce(f"step {first}: {part} is missing: {cause}.")
            self._record(self.all)

    def regain(self, part: str, step: int) -> None:
        if (first := self.missing.pop(part, None)) is not None:
            self._ended = [*self._ended[1 - MOST_KEPT :], Outage(part, first, max(step - 1, first))]
            self._announce(f"step {step}: {part} is back.")
            self._record(self.all)

    def describe(self) -> str:
        """What is still missing."""
        sentences = [
            f"Since step {first}, {part} has been missing." for part, first in self.missing.items()
        ]
        if len(sentences) > MOST_NAMED:
            sentences[MOST_NAMED:] = [f"So are {len(sentences) - MOST_NAMED:,} more."]
        return " ".join(sentences)
