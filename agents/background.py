"""Work that goes on beside a blocking call."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

Action = Callable[[], object]


def start_thread(action: Action) -> threading.Thread:
    """It sees the caller's context, and does not keep the process alive."""
    thread = threading.Thread(target=copy_context().run, args=[action], daemon=True)
    thread.start()
    return thread


@contextmanager
def repeating(action: Action, interval: float) -> Iterator[None]:
    """Call `action` every `interval` seconds, in a thread, until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(interval):
            action()

    thread = start_thread(repeat)
    try:
        yield
    finally:
        ended.set()
        thread.join(interval + 1)


@contextmanager
def deferred_interrupts(
    notify: Action = lambda: None, may_insist: bool = False
) -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM instead of raising them, so that none lands within a write.

    If the user `may_insist`, all but the first are raised, which gets out of a call that hangs.
    """
    caught: list[int] = []
    previous = {}

    def catch(number: int, frame: object) -> None:
        caught.append(number)
        notify()
        if may_insist and len(caught) > 1:
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            previous[number] = signal.signal(number, catch)
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
