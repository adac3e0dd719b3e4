"""What the readers of files with several variables share."""

import math
from collections.abc import Iterable
from pathlib import Path

from ...planner.support.errors import InputError, suggest

MOST_VALUES = 50_000_000


def choose(
    path: Path, given: str | None, key: str, names: Iterable[str], noun: str = "variable"
) -> str:
    """Without a `given` name, the only one, or else the one called `key`."""
    names = list(names)
    wanted = given or (names[0] if len(names) == 1 else key)
    if wanted not in names:
        hint = suggest(wanted, names) if names else "It is empty."
        raise InputError(f"{path} has no {noun} {wanted}. Write {path.name}:NAME. {hint}")
    return wanted


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if (count := math.prod(shape)) > MOST_VALUES:
        raise InputError(
            f"{path} holds an array of {count:,} values, and the limit is "
            f"{MOST_VALUES:,}. Check that it is the right one."
        )
