"""Shows how far long work is: as a bar on a terminal, and as a line now and then in a log."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..planner.support.progress import listening

# Seconds before the first word, and between two words.
ON_TERMINAL, IN_LOG = (0.5, 0.1), (5.0, 8.0)
BAR = 24


class _Display:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        first, self._interval = ON_TERMINAL if self._is_terminal else IN_LOG
        self._due = time.monotonic() + first
        self._width = 0
        self._work, self._done, self._began = "", 0, 0.0

    def show(self, work: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if work != self._work or done < self._done:
            self._began = now
        self._work, self._done, spent = work, done, now - self._began
        # Work that has only just begun may be over at once, and is not worth a line in a log.
        if now < self._due or not (self._is_terminal or done or spent):
            return
        self._due = now + self._interval
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        if total and 0 < done < total and spent > 1:
            count += f", about {_duration(spent * (total - done) / done)} left"
        if not self._is_terminal:
            print(f"{work}: {count}", file=sys.stderr, flush=True)
            return
        bar = f" [{'#' * (BAR * done // total):<{BAR}}]" if total else ""
        self._draw(f"{work}{bar} {count}")

    def clear(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        # A line that wraps could not be wiped.
        line = line[: shutil.get_terminal_size().columns - 1]
        print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)
        self._width = len(line)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    try:
        with listening(display.show):
            yield
    finally:
        display.clear()
