"""Tasks that are sure to end."""

import asyncio
from collections.abc import Iterable
from typing import Any


async def end_tasks(tasks: Iterable[asyncio.Task[Any]], patience: float = 0.05) -> None:
    """Cancel until it takes, and discard what the tasks raise.

    Python 3.11's `wait_for`, on which aiomqtt waits, swallows a cancellation that comes together
    with its result. And an aiomqtt client that fails to close replaces one with its own error.
    """
    pending = set(tasks)
    while pending:
        for task in pending:
            task.cancel()
        done, pending = await asyncio.wait(pending, timeout=patience)
        for task in done:
            if not task.cancelled():
                task.exception()
