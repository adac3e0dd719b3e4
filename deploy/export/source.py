"""The text of nodeI.c, and what that code takes: memory and multiplications."""

from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from ...planner.model.rate_limit import DIFFERING, DIFFERING_STEPS, NEAR, RETURNING_STEPS
from ...planner.numerics.arrays import join
from .tables import Row, Tables
from .text import INT_BYTES, Array, fill, index_array, real_array


def features(tables: Tables) -> set[str]:
    """Which parts of the templates this node needs."""
    optional = {
        "limits": tables.limits,
        "rate": tables.has_rate,
        "fed": len(tables.fed),
        "tracks": tables.tracking is not None,
    }
    needed = {name for name, is_needed in optional.items() if is_needed}
    return {tables.on_late, tables.precision.name, *needed}


def state_fields(tables: Tables) -> list[tuple[str, int, str]]:
    """The name, the length and the meaning of each array of reals in a node's state."""
    fields = [("memory", len(tables.keeps), "the controller's, with its sums at the end")]
    if tables.on_late == "hold":
        fields.append(("held", tables.incoming, "what the last step read"))
    if tables.limits:
        fields += [
            ("last_input", tables.inputs, "as applied; du_max holds against it"),
            ("differing", tables.inputs, "steps for which it has not followed"),
            ("returning", tables.inputs, "steps for which it must yet stay near"),
        ]
    return [(name, length or 1, about) for name, length, about in fields]


def write_source(tables: Tables, title: str) -> tuple[str, dict[str, int]]:
    """The text, and its needs by their keys in `export --json`."""
    arrays = _arrays(tables)
    table_bytes = sum(array.size for array in arrays)
    text = fill(
        "node.c.in",
        features(tables),
        title=title,
        node=f"node{tables.node.index}",
        real=tables.precision.name,
        constants="\n".join(
            f"{f'#define {name} {value}':<40} /* {about} */"
            for name, value, about in _constants(tables)
        ),
        table_bytes=str(table_bytes),
        tables="\n\n".join(array.text for array in arrays),
    )
    return text, _needs(tables, table_bytes)


def _constants(tables: Tables) -> list[tuple[str, object, str]]:
    precision = tables.precision
    links = tables.node.incoming
    settled = len(tables.feedforward) - 1
    constants = [
        ("MEASURED", tables.measured, "entries of the measurement"),
        ("INPUTS", tables.inputs, "entries of the input"),
        ("SOURCES", len(links), "the sensor, then each incoming edge"),
        ("INCOMING", tables.incoming, "numbers from all sources"),
        ("OUTGOING", len(tables.sends), "numbers of the input and the outgoing packets"),
        ("MEMORY", len(tables.keeps), "numbers kept for the next step"),
        ("COMPUTED", len(tables.computed), "rows that give the outgoing numbers and the memory"),
        ("CELLS", tables.cells, "numbers that a step works on"),
        ("FIRST_MEMORY", 1 + tables.incoming, "the cell where the memory starts"),
        ("FIRST_COMPUTED", tables.first_computed, "the cell of row 0"),
        ("SETTLED", settled, "from this step on the feedforward is constant"),
        ("LAST_STEP", max(settled, *(k.delay for k in links)), "counting stops here"),
        ("LARGEST_READING", precision.literal(precision.largest_reading), "above it, a miss"),
        ("LARGEST", precision.literal(precision.largest), "the same for a packet, and any cell"),
        ("ENDLESS", precision.literal(precision.endless), "stands for infinity"),
    ]
    if tables.limits:
        constants += [
            ("SUMS", tables.sums, "integrators, which end the memory"),
            ("FED", len(tables.fed), "entries of the memory that take the input in"),
            ("FIRST_CUT", tables.first_cut, "the cells of what the limits change in the input"),
            ("FIRST_MENDING", tables.first_cut + tables.inputs, "those of the SUMS + FED rows"),
            ("DIFFERING", precision.literal(DIFFERING), "of the limits' width: it does not follow"),
            ("DIFFERING_STEPS", DIFFERING_STEPS, "so many steps of that make it count"),
            ("NEAR", precision.literal(NEAR), "of that width: how near the command then stays"),
            ("RETURNING_STEPS", RETURNING_STEPS, "and for so many steps afterwards"),
        ]
    if tables.has_rate:
        spacing = precision.literal(precision.spacing)
        constants.append(("SPACING", spacing, "of a number, the way to the next one"))
    if tables.on_late == "estimate":
        first = len(tables.computed) + len(tables.anti_windup)
        constants.append(("STAND_IN_ROW", first, "the first row of the substitutes"))
    return constants


def _arrays(tables: Tables) -> list[Array]:
    precision = tables.precision
    links = tables.node.incoming
    rows = [*tables.computed, *tables.anti_windup, *tables.stand_ins]
    starts = [0, *accumulate(link.width for link in links)]
    row_starts = [0, *accumulate(len(row.cells) for row in rows)]
    coefficients = np.concatenate([np.empty(0), *(row.coefficients for row in rows)])
    arrays = [
        index_array("source_start", "Where each source starts in `incoming`.", starts),
        index_array("delay_of", "Each source's delay, in steps.", [link.delay for link in links]),
        index_array("row_start", "A row is a sum of terms. Each row's first term.", row_starts),
        real_array("coefficient", "Each term's coefficient.", coefficients, precision),
        index_array("operand", "The cell that it multiplies.", join(row.cells for row in rows)),
        index_array("sends", "The cell of each outgoing number.", tables.sends),
        index_array("keeps", "The cell of each entry of the next memory.", tables.keeps),
        real_array(
            "feedforward",
            "The planned measurement and input at each step. The last row holds.",
            tables.feedforward,
            precision,
        ),
    ]
    if limits := tables.limits:
        arrays += [
            real_array(name, about, values, precision)
            for name, about, values in (
                ("u_min", "The least inputs.", limits.low),
                ("u_max", "The largest inputs.", limits.high),
                ("du_max", "Their largest changes.", limits.rate),
                ("u_before", "The inputs before step 0.", limits.before),
            )
            if values is not None
        ]
    if tables.tracking is not None:
        about = "How each sum must change to move each input."
        arrays.append(real_array("tracking", about, tables.tracking.ravel(), precision))
    if len(tables.fed):
        arrays.append(index_array("fed", "The memory's entries that take u in.", tables.fed))
    return arrays


def _needs(tables: Tables, table_bytes: int) -> dict[str, int]:
    real_bytes = tables.precision.dtype.itemsize
    reals = sum(length for _, length, _ in state_fields(tables))
    limiting = _terms(tables.anti_windup) + tables.sums + 2 * tables.inputs * tables.has_rate
    multiplications = _terms(tables.computed) + limiting
    return {
        # The counter of steps is padded to a whole real.
        "state_bytes": reals * real_bytes + max(INT_BYTES, real_bytes),
        "stack_bytes": tables.cells * real_bytes + len(tables.node.incoming),
        "constant_bytes": table_bytes,
        "multiplications": multiplications,
        "most_multiplications": multiplications + _terms(tables.stand_ins),
        "feedforward_steps": len(tables.feedforward),
    }


def _terms(rows: Iterable[Row]) -> int:
    return sum(len(row.cells) for row in rows)
