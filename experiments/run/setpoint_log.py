"""The set points that came in during a run, as its folder keeps them."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats, during
from ...planner.reference.setpoint_map import raised_targets

SETPOINTS_FILE = "setpoints.jsonl"


class Change(NamedTuple):
    step: int
    entry: int
    value: float


def read_changes(lines: Iterable[bytes]) -> list[Change]:
    """Without a line that was cut off."""
    changes = []
    for line in lines:
        with suppress(ValueError, TypeError, OverflowError):
            step, entry, value = json.loads(line)
            changes.append(Change(int(step), int(entry), float(value)))
    return changes


def targets_with(
    problem: Problem, changes: Iterable[Change], first: int, count: int, elapsed: int
) -> Floats:
    """As `Problem.targets`, for a run that began after so many steps of its process."""
    targets = problem.targets(elapsed + first, count)
    live = problem.live
    if live is None:
        return targets
    planned = during(live.planned, elapsed + first, count)
    values = np.array(planned)
    for step, entry, value in changes:
        values[max(step - first, 0) :, live.entries == entry] = value
    return targets + raised_targets(live, values - planned)
