"""Long work says how far it is, to whoever listens."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from operator import length_hint
from typing import TypeVar

T = TypeVar("T")

# Seconds between two reports of a search.
HEARTBEAT = 0.2

Listener = Callable[[str, int, int | None], object]
"""Is told what is being done, how much of it is done, and how much there is if that is known."""

_listener = ContextVar[Listener | None]("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    before = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(before)


def report(work: str, done: int, total: int | None) -> None:
    if listener := _listener.get():
        listener(work, done, total)


def tracked(work: str, items: Iterable[T], total: int | None = None) -> Iterator[T]:
    """By default the `total` is the number of items, where they know it."""
    total = total or length_hint(items) or None
    for done, item in enumerate(items):
        report(work, done, total)
        yield item


@dataclass
class Tally:
    """How far a search is. It may correct its `total` as it goes."""

    done: int = 0
    total: int | None = None


@contextmanager
def searching(work: str, total: int | None = None) -> Iterator[Tally]:
    """Reports in place of all the work inside it, and steadily, however long one step takes."""
    tally, has_ended, listener = Tally(0, total), threading.Event(), _listener.get()

    def beat() -> None:
        while listener and not has_ended.wait(HEARTBEAT):
            listener(work, tally.done, tally.total)

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        with listening(None):
            yield tally
    finally:
        has_ended.set()
        heart.join()


def announce(news: str) -> None:
    """For what must not wait for the summary. Python prints it unless logging is set up."""
    logging.getLogger("zetanet").warning("%s", news)
