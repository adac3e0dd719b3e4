"""The errors that a user is meant to read."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .listing import some_of


class ZetanetError(Exception):
    """Base of every error that names its cause and needs no traceback."""


class InputError(ZetanetError, ValueError):
    """A scenario, file or argument is wrong. The command line exits with status 2."""


@dataclass(eq=False)
class ProblemError(InputError):
    """The value of one scenario key is wrong, so a loader can point to its line.

    `block` holds the nodes of the rows and of the columns at fault.
    """

    key: str
    message: str
    block: tuple[int, int] | None = None

    def __str__(self) -> str:
        return self.message


@dataclass(eq=False)
class NoController(InputError):
    """None was found that keeps the `subject` bounded. If that `is_proven`, none exists.

    With `says_unproven`, the `cure` already says that there may be one.
    """

    subject: str
    cure: str
    is_proven: bool = False
    says_unproven: bool = False

    def __str__(self) -> str:
        if self.is_proven:
            return f"No controller keeps {self.subject} bounded, and that is proven. {self.cure}"
        return f"No controller was found that keeps {self.subject} bounded. {self.cure}"


class RunError(ZetanetError, RuntimeError):
    """A run could not start or go on. The command line exits with status 1."""

    run: Any = None
    """From `Plan.control`, the `Run` with the trace so far."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists the choices."""
    choices = list(choices)
    nearest = [choice for choice in choices if choice.lower() == word.lower()]
    nearest += (one for one in difflib.get_close_matches(word, choices) if _is_slip(word, one))
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {some_of(choices, 24)}."


def _is_slip(word: str, choice: str) -> bool:
    """Another symbol or another whole word names another thing, as in x_min and u_min."""
    parts = word.lower().split("_"), choice.lower().split("_")
    return len(parts[0]) != len(parts[1]) or all(
        a == b or (max(len(a), len(b)) > 2 and difflib.get_close_matches(a, [b]))
        for a, b in zip(*parts, strict=True)
    )
