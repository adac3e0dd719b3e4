"""The set points that came in during a run, as its folder keeps them."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...agents.plant.journal import LEAD
from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats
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
    live = problem.live
    steps = first + np.arange(count)
    leads = np.zeros(count, int)
    if live is None:
        return problem.targets_at(elapsed + steps)
    values = np.full((count, len(live.entries)), np.nan)
    for step, entry, value in changes:
        values[max(step - first, 0) :, live.entries == entry] = value
        if entry == LEAD:
            leads[max(step - first, 0) :] = value
    steps += elapsed + leads
    raised = np.nan_to_num(values - problem.rows_at(live.planned, steps))
    return problem.targets_at(steps) + raised_targets(live, raised)
