"""Shows how far long work is: as a bar on a terminal, and as a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..planner.support.progress import listening

# Seconds before the first word, and between two words.
ON_TERMINAL, IN_LOG = (0.5, 0.1), (5.0, 15.0)
BAR = 24


class _Display:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        first, self._interval = ON_TERMINAL if self._is_terminal else IN_LOG
        self._due, self._width = time.monotonic() + first, 0

    def show(self, work: str, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + self._interval
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        if not self._is_terminal:
            print(f"{work}: {count}", file=sys.stderr, flush=True)
            return
        bar = f" [{'#' * (BAR * done // total):<{BAR}}]" if total else ""
        self._draw(f"{work}{bar} {count}")

    def clear(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)
        self._width = len(line)


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    try:
        with listening(display.show):
            yield
    finally:
        display.clear()
