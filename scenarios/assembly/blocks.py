"""A scenario's matrices, put together from whole matrices and from blocks."""

from typing import Any

import numpy as np

from ...planner.arrays import Floats, symmetric
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import ScenarioFile
from .layout import Axis
from .matrices import MatrixReader
from .wiring import Names

WEIGHTS = ("Q", "R", "W", "Qf", "Sigma0")
# Asymmetry up to this share of the entries around it is rounding.
ROUNDING = 1e-6


class Assembler:
    """A block replaces its part of the whole matrix, which replaces the default."""

    def __init__(
        self, file: ScenarioFile, names: Names, x: Axis, u: Axis, reader: MatrixReader
    ) -> None:
        self._file, self._names, self._reader = file, names, reader
        now, following = x.during(slice(-1)), x.during(slice(1, None))
        first, last = x.during(slice(1)), x.during(slice(-1, None))
        self._axes = {
            "A": (following, now),
            "B": (following, u),
            "Q": (now, now),
            "R": (u, u),
            "S": (now, u),
            "W": (following, following),
            "Qf": (last, last),
            "Sigma0": (first, first),
        }

    def matrices(self) -> dict[str, Floats]:
        found = {key: self._assemble(key) for key in "ABQR"}
        found |= {"S": self._assemble("S", 0), "W": self._assemble("W", 1)}
        inputs = self._axes["R"][0]
        for t, R in enumerate(found["R"] if inputs.varies else ()):
            unused = np.setdiff1d(np.arange(inputs.size), inputs.in_use(t))
            R[unused, unused] = 1
        for key, source, step in (("Qf", "Q", -1), ("Sigma0", "W", 0)):
            fits = np.array_equal(self._axes[key][0].counts[0], self._axes[source][0].counts[step])
            used = np.ix_(*(axis.in_use(0) for axis in self._axes[key]))
            found[key] = self._assemble(key, found[source][step][used] if fits else None)[0]
        return found

    def read_like(self, key: KeyPath, value: Any) -> Floats:
        """A whole matrix of the shape that the last part of its key names."""
        rows, columns = self._axes[str(key[-1])]
        return self._reader.series(key, value, rows, columns, self._file.horizon, weight=False)

    def find_block(self, key: str, nodes: tuple[int, int] | None) -> KeyPath | None:
        """Where the file gives that block by itself, if it does."""
        if nodes is None:
            return None
        (i, j), blocks = nodes, self._blocks(key)
        found = blocks.get((i, j)) or (blocks.get((j, i)) if key in WEIGHTS else None)
        return found and found[0]

    def _assemble(self, key: str, default: Any = None) -> Floats:
        rows, columns = self._axes[key]
        steps = None if key in ("Qf", "Sigma0") else self._file.horizon
        whole = default if (given := getattr(self._file, key)) is None else given
        if whole is None:
            self._require_blocks(key, rows, columns)
        read, weight = self._reader.series, key in WEIGHTS
        series = read((key,), 0 if whole is None else whole, rows, columns, steps, weight)
        if weight:
            _check_symmetry((key,), series)
        for (i, j), (at, value) in self._blocks(key).items():
            block = read(at, value, rows.of_node(i), columns.of_node(j), steps, weight and i == j)
            if len(block) > len(series):
                series = series.repeat(len(block), axis=0)
            series[:, rows.span(i), columns.span(j)] = block
            if weight and i == j:
                _check_symmetry(at, block)
            elif weight:
                series[:, rows.span(j), columns.span(i)] = block.mT
        return symmetric(series) if weight else series

    def _require_blocks(self, key: str, rows: Axis, columns: Axis) -> None:
        lacking = [
            k
            for k, node in enumerate(self._file.nodes)
            if getattr(node, key) is None and rows.widths[k] and columns.widths[k]
        ]
        if lacking and self._blocks(key):
            raise Mistake(("nodes", lacking[0], key), f"is missing. Add it, or a whole {key}.")
        if lacking:
            raise Mistake((key,), "this key is missing. Add it, or give each node its block.")

    def _blocks(self, key: str) -> dict[tuple[int, int], tuple[KeyPath, Any]]:
        """By the node of the rows, then that of the columns."""
        blocks: dict[tuple[int, int], tuple[KeyPath, Any]] = {
            (k, k): (("nodes", k, key), value)
            for k, node in enumerate(self._file.nodes)
            if (value := getattr(node, key)) is not None
        }
        for k, coupling in enumerate(self._file.couplings or ()):
            i = self._names.find(coupling.target, ("couplings", k, "to"))
            j = self._names.find(coupling.source, ("couplings", k, "from"))
            if (value := getattr(coupling, key, None)) is None:
                continue
            is_weight = key in WEIGHTS
            for place in [(i, j), (j, i)][: 1 + (coupling.both_ways and not is_weight)]:
                if i == j or place in blocks or (is_weight and place[::-1] in blocks):
                    message = (
                        "this block is given twice, or is a node's own. Keep one, in its place."
                    )
                    raise Mistake(("couplings", k, key), message)
                blocks[place] = ("couplings", k, key), value
        return blocks


def _check_symmetry(key: KeyPath, series: Floats) -> None:
    diagonal = np.sqrt(np.abs(np.diagonal(series, axis1=1, axis2=2)))
    scale = diagonal[:, :, None] * diagonal[:, None, :]
    scale[scale == 0] = 1e-9 * np.abs(series).max(initial=0)
    if len(wrong := np.argwhere(np.abs(series - series.mT) > ROUNDING * scale)):
        t, row, column = wrong[0]
        raise Mistake(
            key,
            f"is not symmetric: row {row + 1}, column {column + 1} is {series[t, row, column]:g}, "
            f"and its mirror image is {series[t, column, row]:g}. Make the two equal.",
        )
