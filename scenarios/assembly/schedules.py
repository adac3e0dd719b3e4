"""The key `repeat`, which makes a table of set points a daily or a weekly schedule."""

import math
from dataclasses import replace
from typing import Any

from ...planner.model.problem import Problem
from ...planner.numerics.sparse import is_sparse
from ...planner.reference.approach import MOST_OPTIMAL_STATES
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import ScenarioFile

SECONDS = {"daily": 86_400, "weekly": 7 * 86_400}
# A new set point takes a pass over one cycle, between two steps.
LONGEST_CYCLE = 25_000


def cycle_of(key: KeyPath, value: dict[str, Any], period: float | None) -> int:
    """In steps, for a signal that is written as a mapping with `repeat`."""
    if key[0] == "plant" or not str(key[-1]).endswith("setpoint"):
        raise Mistake(
            (*key, "repeat"), "is only for the set points that the nodes know in advance."
        )
    if set(value) != {"file", "repeat"} or str(value["repeat"]) not in SECONDS:
        raise Mistake(key, "write a schedule as {file: day.csv, repeat: daily}, or with weekly.")
    steps = SECONDS[value["repeat"]] / (period or math.inf)
    if not (1 < steps <= LONGEST_CYCLE and math.isclose(steps, round(steps))):
        raise Mistake(
            (*key, "repeat"),
            f"needs a sampling_period that divides the day or the week into at most "
            f"{LONGEST_CYCLE:,} whole steps, such as 1min or 5min.",
        )
    return round(steps)


def with_repeat(
    problem: Problem, file: ScenarioFile, cycles: dict[KeyPath, int], lengths: dict[KeyPath, int]
) -> Problem:
    """Refuses what a schedule does not go with. The two tables are a `MatrixReader`'s."""
    if not cycles:
        return problem
    key, cycle = next(iter(cycles.items()))
    plant = file.plant
    conflicts = {
        "a finite horizon": problem.horizon,
        "another known signal that changes, unless that has the same `repeat`": any(
            length > 1 and cycles.get(other) != cycle for other, length in lengths.items()
        ),
        "set points under `plant`": plant and not (plant.setpoint is plant.output_setpoint is None),
        "`feedforward: false`": not problem.has_feedforward,
        "a large plant": is_sparse(problem.A) or problem.states > MOST_OPTIMAL_STATES // 2,
    }
    for conflict in filter(conflicts.get, conflicts):
        raise Mistake(key, f"`repeat` does not go with {conflict}. Leave out one of the two.")
    return replace(problem, repeat=cycle)
