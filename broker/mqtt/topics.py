"""One topic for each link: zetanet/RUN/SOURCE/TARGET, with indexes and never users' names."""

import re

from ...planner.plan.records import PLANT
from ...planner.support.errors import InputError

DEFAULT_RUN = "default"


def check_run_name(run: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", run):
        raise InputError(
            f"The run name {run!r} cannot be part of a topic. Use up to 64 letters, digits, "
            "hyphens and underscores."
        )
    return run


def topic(run: str, source: int, target: int) -> str:
    return f"zetanet/{run}/{_level(source)}/{_level(target)}"


def topics_into(run: str, target: int) -> str:
    """The filter for every link into a part."""
    return f"zetanet/{run}/+/{_level(target)}"


def _level(part: int) -> str:
    return "plant" if part == PLANT else str(part)
