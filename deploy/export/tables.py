"""A node's part of a plan as the tables that its C reads: sparse rows on one vector of cells.

The cells are those of `Program`, less the ones that nothing reads and the ones that only copy
another. With limits, two groups follow: what was cut off each input, and the `anti_windup` rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...planner.network.network import Policy
from ...planner.nodes.matrices import tracking_gain
from ...planner.numerics.arrays import Floats, Indices, in_parts, join, largest
from ...planner.plan.records import Limits, NodePlan, Plan, Program
from ...planner.support.errors import InputError
from .precision import Precision

MOST_FEEDFORWARD_VALUES = 2**15
MOST_COEFFICIENTS = 10**6


class Row(NamedTuple):
    """The sum of these coefficients times these cells, in this order."""

    coefficients: Floats
    cells: Indices


class Range(NamedTuple):
    """The limits on a node's inputs. `rate` is `du_max`."""

    low: Floats
    high: Floats
    rate: Floats | None
    before: Floats
    """Where the rate counts from before step 0."""


@dataclass(frozen=True, eq=False)
class Tables:
    node: NodePlan
    precision: Precision
    on_late: Policy
    stages: list[list[Row]]
    """Each row writes the next cell after the memory, and reads none of its own stage."""
    incoming: int
    first_computed: int
    first_cut: int
    sends: Indices
    keeps: Indices
    feedforward: Floats
    """The measurement beside the input, for each step. The last row holds."""
    limits: Range | None
    anti_windup: list[Row]
    """From what was cut off: a row for each of the `sums`, and then one for each entry `fed`."""
    sums: int
    fed: Indices
    tracking: Floats | None
    """As from `tracking_gain`."""
    stand_ins: list[Row]
    """A row for each incoming entry. Then those that give the measurement from the memory alone."""

    @property
    def measured(self) -> int:
        return self.node.incoming[0].width

    @property
    def inputs(self) -> int:
        return self.node.outgoing[0].width

    @property
    def computed(self) -> list[Row]:
        return list(chain(*self.stages))

    @property
    def cells(self) -> int:
        return self.first_cut + (self.inputs + len(self.anti_windup) if self.limits else 0)

    @property
    def has_rate(self) -> bool:
        return self.limits is not None and self.limits.rate is not None


def make_tables(node: NodePlan, on_late: Policy, precision: Precision) -> Tables:
    """For a node of a plan that has passed `check_exportable`."""
    program = node.program
    limits = node.limits
    incoming = sum(link.width for link in node.incoming)
    first_computed = 1 + incoming + len(program.keeps)
    stages, place = _pruned(program, first_computed)
    first_cut = first_computed + sum(map(len, stages))
    cut = first_cut + np.arange(node.outgoing[0].width)
    intake = program.intake if limits else None
    anti_windup = [
        *(_rows(limits.pushes.T, cut) if limits else ()),
        *(_rows(intake.matrix, cut) if intake else ()),
    ]
    stand_ins = _stand_in_rows(node) if on_late == "estimate" else []
    return Tables(
        node,
        precision,
        on_late,
        stages=[_rounded(stage, node, precision) for stage in stages],
        incoming=incoming,
        first_computed=first_computed,
        first_cut=first_cut,
        sends=place[program.sends],
        keeps=place[program.keeps],
        feedforward=_until_settled(node, precision),
        limits=limits and _range(limits, node, precision),
        anti_windup=_rounded(anti_windup, node, precision),
        sums=limits.pushes.shape[1] if limits else 0,
        fed=intake.entries if intake else join([]),
        tracking=tracking_gain(node),
        stand_ins=_rounded(stand_ins, node, precision),
    )


def check_exportable(plan: Plan) -> None:
    if plan.plant.problem.horizon is not None:
        raise InputError(
            "A finite horizon cannot be exported, since its gains vary with time. Plan with "
            "`horizon: infinite`."
        )
    if plan.plant.problem.repeat:
        raise InputError("Set points with `repeat` cannot be exported, since the C has no clock.")
    if plan.plant.feedforward.tail:
        raise InputError(
            "A feedforward that never settles cannot be exported. Without noise, this plant drifts "
            "for ever or takes too long to come to rest. Start it at rest in `x0`, give the drift "
            "a weight in Q, or model the differences alone."
        )
    for node in plan.nodes:
        count = sum(np.count_nonzero(product.blocks) for product in node.program.products)
        if count > MOST_COEFFICIENTS:
            raise InputError(
                f"{node.name} has {count:,} coefficients, and at most {MOST_COEFFICIENTS:,} can be "
                "exported. Use --realization compact or reduced, or give a --radius."
            )


def _rows(matrix: Floats, cells: Indices) -> list[Row]:
    """Without the terms that are always zero."""
    kept = (matrix != 0) & (cells != 0)
    return [Row(row[is_kept], cells[is_kept]) for row, is_kept in zip(matrix, kept, strict=True)]


def _pruned(program: Program, first_computed: int) -> tuple[list[list[Row]], Indices]:
    """The rows that are needed, and the new place of each of the program's cells."""
    same_as = np.arange(program.cells)
    stages: list[dict[int, Row]] = []
    for product in program.products:
        blocks = zip(product.blocks[0], same_as[product.reads], strict=True)
        stages.append({})
        for cell, row in enumerate(chain(*(_rows(*block) for block in blocks)), product.start):
            if not len(row.cells):
                same_as[cell] = 0
            elif row.coefficients.tolist() == [1]:
                same_as[cell] = row.cells[0]
            else:
                stages[-1][cell] = row
    is_needed = np.arange(program.cells) < first_computed
    is_needed[same_as[join([program.sends, program.keeps])]] = True
    for stage in reversed(stages):
        for cell, row in stage.items():
            is_needed[row.cells] |= is_needed[cell]
    place = (is_needed.cumsum() - 1)[same_as]
    needed = [[row for cell, row in stage.items() if is_needed[cell]] for stage in stages]
    return [[Row(row.coefficients, place[row.cells]) for row in rows] for rows in needed], place


def _stand_in_rows(node: NodePlan) -> list[Row]:
    stand_ins = node.stand_ins
    assert stand_ins is not None, "a plan gets its substitutes before it estimates"
    sizes = node.incoming[0].width, len(stand_ins.packets), len(node.program.keeps)
    y, packets, memory = in_parts(1 + np.arange(sum(sizes)), sizes)
    # The packets' share is added to what the memory has given, so that is stored only once.
    completion = np.hstack([np.eye(len(y)), stand_ins.measurement[:, : len(packets)]])
    return [
        *_rows(completion, join([y, packets])),
        *_rows(stand_ins.packets, join([y, memory])),
        *_rows(stand_ins.from_memory, memory),
    ]


def _rounded(rows: Iterable[Row], node: NodePlan, precision: Precision) -> list[Row]:
    result = []
    for coefficients, cells in rows:
        _check_size(f"A gain of {node.name}", largest(coefficients), precision.largest, precision)
        result += _rows(precision.rounded(coefficients)[None], cells)
    return result


def _until_settled(node: NodePlan, precision: Precision) -> Floats:
    """Up to the step from which only rounding sets a row apart from the last."""
    feedforward = node.feedforward
    subject = f"The feedforward of {node.name}"
    rows = np.hstack(feedforward.rows(0, max(len(feedforward.x), len(feedforward.u))))
    _check_size(subject, largest(rows), precision.largest_reading, precision)
    rounding = precision.epsilon / 2 * np.abs(rows).max(axis=0)
    moving = np.flatnonzero((np.abs(rows - rows[-1]) > rounding).any(axis=1))
    rows = np.vstack([rows[: moving.max(initial=-1) + 1], rows[-1]])
    if len(rows) > 1 and rows.size > MOST_FEEDFORWARD_VALUES:
        raise InputError(
            f"{subject} settles only after {len(rows):,} steps. Its table would have {rows.size:,} "
            f"numbers, and at most {MOST_FEEDFORWARD_VALUES:,} can be exported. Give one constant "
            "set point and start at it with `x0`, or sample more slowly."
        )
    return precision.rounded(rows)


def _range(limits: Limits, node: NodePlan, precision: Precision) -> Range:
    """Rounded inwards, so that an input within these is within the user's."""
    forced = largest(np.zeros(len(limits.low)).clip(limits.low, limits.high))
    _check_size(f"A limit of {node.name}", forced, precision.largest_reading, precision)
    low = -precision.rounded_down(-limits.low)
    high = precision.rounded_down(limits.high)
    if (low > high).any():
        raise InputError(
            f"No {precision.name} lies between u_min and u_max of {node.name}. Set them further "
            "apart, or leave out --float."
        )
    rate = None if limits.rate is None else precision.rounded_down(limits.rate)
    before = np.zeros(len(low)) if limits.before is None else limits.before
    return Range(low, high, rate, precision.rounded_down(before))


def _check_size(subject: str, size: float, most: float, precision: Precision) -> None:
    if not size <= most:
        cure = ", or leave out --float" if precision.name == "float" else ""
        raise InputError(
            f"{subject} reaches {size:.3g}, and would overflow in {precision.name}. Choose units "
            f"that keep it below {most:g}{cure}."
        )
