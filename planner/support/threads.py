"""BLAS threads only where they pay. On small matrices they gain nothing, and on a busy machine
they wait for each other."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Below the first, BLAS starts no thread by itself. From the second on, threads gain.
TOO_SMALL = 40
LARGE_ENOUGH = 1024


def threads_for(size: int) -> AbstractContextManager[object]:
    """For work on dense matrices with so many rows."""
    if not TOO_SMALL <= size < LARGE_ENOUGH:
        return nullcontext()
    return _pools("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _pools(has_scipy: bool) -> Any:
    """Finding the libraries is slow, and SciPy brings one of its own."""
    return ThreadpoolController()
