"""Long work says how far it is, to whoever listens."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

Listener = Callable[[str, int, int | None], object]
"""Is told what is being done, how much of it is done, and how much there is if that is known."""

_listener = ContextVar[Listener | None]("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    before = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(before)


def report(work: str, done: int, total: int | None) -> None:
    if listener := _listener.get():
        listener(work, done, total)


def tracked(work: str, items: Iterable[T], total: int | None) -> Iterator[T]:
    for done, item in enumerate(items):
        report(work, done, total)
        yield item


def announce(news: str) -> None:
    """For what must not wait for the summary. Python prints it unless logging is set up."""
    logging.getLogger("zetanet").warning("%s", news)
