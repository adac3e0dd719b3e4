"""Calls the user's functions in the user's own thread, while the plant keeps time in another.

Drivers are often tied to the thread that opened them, and a slow one must not hold up the plant.
"""

import time
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from ..background import Action

POLL_INTERVAL = 0.05


class Calls:
    """Actions run in the order given. With `at_once`, they run in the thread that gives them."""

    def __init__(self, at_once: bool) -> None:
        self._at_once = at_once
        self._queue = SimpleQueue[tuple[Action, float]]()
        self._serving_since: float | None = None

    def submit(self, action: Action) -> None:
        if self._at_once:
            action()
        else:
            self._queue.put((action, time.monotonic()))

    @property
    def lag(self) -> float:
        """How many seconds ago the action that runs now was submitted."""
        since = self._serving_since
        return 0.0 if since is None else time.monotonic() - since

    def serve(self, until: Future[Any]) -> None:
        """Also what is left by then."""
        while not (until.done() and self._queue.empty()):
            with suppress(Empty):
                action, self._serving_since = self._queue.get(timeout=POLL_INTERVAL)
                try:
                    action()
                finally:
                    self._serving_since = None
