"""Where a sweep's tasks run: here, on this machine's cores, or on a Dask cluster."""

import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from ...agents.threads import ONE_THREAD
from ...planner.support.errors import InputError, RunError
from ...planner.support.listing import some_of

DASK_WAIT = 15
TASK_TIMEOUT = 3600

Result = TypeVar("Result")


def run_tasks(
    tasks: Sequence[Callable[[], Result]], jobs: int | None, dask: str | None
) -> Generator[tuple[int, Result], None, None]:
    """Each task's index and result, as it ends."""
    if not dask and (jobs == 1 or len(tasks) < 2):
        yield from ((k, task()) for k, task in enumerate(tasks))
        return
    with _dask_cluster(dask) if dask else _local_cores(jobs) as executor:
        waiting = {executor.submit(task): k for k, task in enumerate(tasks)}
        try:
            while waiting:
                future = next(as_completed(waiting, TASK_TIMEOUT))
                yield waiting.pop(future), future.result()
        except (BrokenExecutor, TimeoutError) as error:
            cause = "died" if isinstance(error, BrokenExecutor) else "gave no result for an hour"
            raise RunError(f"A worker {cause}. Run the same command again to resume.") from None


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _local_cores(jobs: int | None) -> Iterator[Executor]:
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(jobs, timeout=20, initializer=_ignore_ctrl_c, env=ONE_THREAD)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--dask needs an extra. Run `pip install "zetanet[dask]"`.') from None
    try:
        client = Client(address, timeout=DASK_WAIT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"No Dask scheduler answers at {address} ({error}). Check --dask.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=DASK_WAIT)
        except TimeoutError:
            raise RunError(f"The Dask cluster at {address} has no worker. Start one.") from None
        # A lambda travels by value, so it runs even where zetanet is missing.
        has_zetanet = lambda: __import__("importlib.util").util.find_spec("zetanet") is not None  # noqa: E731
        on_workers: Any = client.run(has_zetanet)
        found = {"its scheduler": client.run_on_scheduler(has_zetanet), **on_workers}
        if lacking := [place for place, is_there in found.items() if not is_there]:
            raise RunError(
                f"The Dask cluster at {address} lacks zetanet on {some_of(lacking, 4)}. Run "
                '`pip install "zetanet[dask]"` on the scheduler and on every worker.'
            )
        yield client.get_executor(pure=False)
