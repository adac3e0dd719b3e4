"""The keys `input_delay`, `output_delay` and `Rd`."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...planner.model.assumptions import check_change_weight
from ...planner.model.dead_time import Delays, with_delays
from ...planner.model.problem import Model, Problem
from ...planner.model.sampling import NOT_COMPARED, Course
from ...planner.model.size_limits import (
    MOST_SIGNALS,
    check_dimensions,
)
from ...planner.numerics.arrays import Floats, Indices, join
from ...planner.numerics.sparse import is_sparse, to_sparse
from ...planner.support.errors import ProblemError
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import ScenarioFile
from ..units import format_time, parse_time, seconds_in
from .blocks import Assembler
from .delay_limits import check_states, checked_delay
from .layout import Axis
from .matrices import MatrixReader
from .signals import assemble_vector, read_signal

KEYS = "input_delay", "output_delay", "Rd"
# The matrix exponentials for the parts of a step, times the cube of their size.
MOST_SAMPLING_WORK = 2e10
MOST_SPARSE_SAMPLINGS = 200
_TIME_WITH_UNIT = re.compile(r"\s*-?[\d.]+(e[-+]?\d+)?\s*[^\W\d]+\s*", re.IGNORECASE)


def read_delays(
    file: ScenarioFile, x: Axis, u: Axis, assembler: Assembler, reader: MatrixReader
) -> Delays | None:
    """None where the scenario has none of the keys."""
    if not (given := list(filter(file.has, KEYS))):
        return None
    if x.varies or u.varies:
        raise Mistake(
            (given[0],),
            "needs fixed numbers of states and inputs. Give each node one number for each.",
        )
    return Delays(
        read_dead_times(file, "input_delay", u, reader),
        read_dead_times(file, "output_delay", assembler.y, reader),
        assembler.assemble("Rd", 0),
    )


def add_delays(problem: Problem, delays: Delays, assembler: Assembler, course: Course) -> Problem:
    """`with_delays`, once that is known to be sound and to fit."""
    try:
        check_change_weight(delays.Rd, problem.input_owner)
    except ProblemError as error:
        raise Mistake(assembler.find_block("Rd", error.block) or ("Rd",), str(error)) from None
    owners = (
        problem.state_owner,
        problem.input_owner.repeat(delays.input_lengths),
        problem.output_owner.repeat(delays.output_lengths),
    )
    counts = np.bincount(join(owners))
    # A radius can still plan it, if a node and two neighbours fit.
    is_outgrown = counts.sum() > MOST_SIGNALS >= 3 * counts.max()
    if is_outgrown and problem.horizon is None and not is_sparse(problem.A):
        problem, delays, course = _made_sparse(problem, delays, course)
    _check_size(problem, delays, counts)
    return with_delays(problem, delays, course)


def _made_sparse(
    problem: Problem, delays: Delays, course: Course
) -> tuple[Problem, Delays, Course]:
    def sparse_course(key: str, share: float) -> Model:
        model = course(key, share)
        return replace(model, A=to_sparse(model.A), B=to_sparse(model.B), G=to_sparse(model.G))

    if problem.exact:
        problem = replace(problem, exact=None, remarks=(*problem.remarks, NOT_COMPARED))
    return problem.as_sparse(), replace(delays, Rd=to_sparse(delays.Rd)), sparse_course


def _check_size(problem: Problem, delays: Delays, counts: Indices) -> None:
    """`counts` has the states of each node."""
    key = "input_delay" if delays.inputs.sum() > delays.outputs.sum() else "output_delay"
    at = (key if delays.inputs.any() or delays.outputs.any() else "Rd",)
    check_states(at, counts, is_sparse(problem.A))
    if problem.horizon:
        with blamed_on(at):
            check_dimensions(1, int(counts.sum()), problem.inputs, problem.horizon)
    work = len(problem.A) * max(2 * problem.states, 50) ** 3
    if is_sparse(problem.A):
        work = MOST_SAMPLING_WORK / MOST_SPARSE_SAMPLINGS
    parts = len(set(delays.inputs % 1) | {0}) * len(set(delays.outputs % 1) | {0}) - 1
    if parts * work > MOST_SAMPLING_WORK:
        raise Mistake(
            at,
            f"the dead times cut a step in {parts:,} ways, which is too many to sample a plant of "
            "this size. Round some of them to whole steps.",
        )


def read_dead_times(file: ScenarioFile, key: str, axis: Axis, reader: MatrixReader) -> Floats:
    """In steps."""
    return assemble_vector(file, key, axis, partial(_read, file, reader))


def _read(file: ScenarioFile, reader: MatrixReader, key: KeyPath, value: Any, axis: Axis) -> Floats:
    if value is None:
        return np.zeros(axis.size)
    is_list = isinstance(value, list | tuple)
    items = list(value) if is_list else [value]
    unit = seconds_in(file.time_unit)
    plain = [_without_unit(file, key, item, unit) for item in items]
    rows = read_signal(key, plain if is_list else plain[0], axis, reader)
    if len(rows) > 1:
        raise Mistake(
            key, f"must be one dead time, or one for each of the {axis.size} {axis.noun}."
        )
    _remark_if_meant_as_steps(file, reader, key, items)
    times = (rows[0] * unit).tolist()
    if (time := min(times, default=0)) < 0:
        raise Mistake(key, f"is {time:g}, but a dead time cannot be negative. Give 0 or more.")
    period = file.sampling_period or 1
    return np.array([checked_delay(key, t / period, bool(file.model_period)) for t in times], float)


def _without_unit(file: ScenarioFile, key: KeyPath, item: Any, unit: float) -> Any:
    if not (isinstance(item, str) and _TIME_WITH_UNIT.fullmatch(item)):
        return item
    if file.sampling_period is None:
        raise Mistake(key, f"{item!r:.40} is a time. Add a sampling_period, or give whole steps.")
    try:
        return parse_time(item) / unit
    except ValueError as error:
        raise Mistake(key, f"{error}.") from None


def _remark_if_meant_as_steps(
    file: ScenarioFile, reader: MatrixReader, key: KeyPath, items: list[Any]
) -> None:
    """An edge's bare delay counts steps, so a user may well mean the same here."""
    period = file.sampling_period
    if period is None or period == 1 or file.time_unit:
        return
    for item in items:
        if isinstance(item, int) and item > 0 and (item < period or file.sampling == "none"):
            text = (
                f"{item} is taken as {item} s, which is {item / period:.4g} steps of "
                f"{format_time(period)}. For {item} steps, write {item * period:g}s."
            )
            reader.remark(key, text)
            return
