"""Interleaved measurements, so that a change in the machine's speed hits all contestants alike."""

import gc
import time
from collections.abc import Callable, Mapping
from functools import partial
from statistics import median
from typing import TypeVar

T = TypeVar("T")


def medians(contestants: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    results = [{name: measure() for name, measure in contestants.items()} for _ in range(rounds)]
    return {name: median(result[name] for result in results) for name in contestants}


def timed(action: Callable[[], object]) -> Callable[[], float]:
    def seconds() -> float:
        # Or else a contestant pays for the garbage of the one before it.
        gc.collect()
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return seconds


def timed_afresh(make: Callable[[], T], action: Callable[[T], object]) -> Callable[[], float]:
    """Each round acts on a new object, so that nothing cached on the last one helps."""
    return lambda: timed(partial(action, make()))()
