"""Runs the parts of an exchange, one process each, and leaves none behind."""

import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.synchronize import Barrier
from typing import Any
from unittest.mock import patch

HOST = "127.0.0.1"
TIMEOUT = 300.0  # seconds for a whole run, start-up included
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}

# A part meets the others at the barrier before and after the exchange, so that no process
# starts or exits while the plant is timing.
Part = Callable[[Barrier], Any]


def _child(part: Part, barrier: Barrier, results: Connection) -> None:
    results.send(part(barrier))


def launch(parts: Sequence[Part]) -> list[Any]:
    """What each part returns. Raises as soon as one fails, or after `TIMEOUT`."""
    context = multiprocessing.get_context("spawn")
    barrier = context.Barrier(len(parts))
    deadline = time.monotonic() + TIMEOUT
    processes = []
    pending: dict[Any, int] = {}
    results: list[Any] = [None] * len(parts)
    try:
        # BLAS reads these on import, which is before the child runs any of our code.
        with patch.dict(os.environ, ONE_THREAD):
            for index, part in enumerate(parts):
                reader, writer = context.Pipe(duplex=False)
                process = context.Process(target=_child, args=(part, barrier, writer))
                process.start()
                processes.append(process)
                writer.close()  # so that the child's death reads as end of file
                pending[reader] = index
        while pending:
            ready = wait(list(pending), max(0.0, deadline - time.monotonic()))
            if not ready:
                raise TimeoutError(f"the exchange did not finish in {TIMEOUT:g} s")
            for reader in ready:
                index = pending.pop(reader)
                try:
                    results[index] = reader.recv()
                except EOFError:
                    raise RuntimeError(f"process {index} of the exchange failed") from None
        for process in processes:
            process.join(max(0.0, deadline - time.monotonic()))
        return results
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join(10)
