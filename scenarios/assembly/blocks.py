"""A scenario's matrices, put together from whole matrices and from blocks."""

from itertools import product
from typing import Any

import numpy as np

from ...planner.model.assumptions import check_semidefinite
from ...planner.model.offers import Ends
from ...planner.numerics.arrays import Floats, Indices, symmetric
from ...planner.numerics.series import identity
from ...planner.numerics.sparse import (
    MOST_DENSE_STATES,
    as_series,
    assembled,
    is_sparse,
    magnitudes,
)
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import OtherPlantSection, ScenarioFile
from .layout import Axis
from .matrices import MatrixReader
from .naming import read_axis
from .wiring import Names

WEIGHTS = ("Q", "Qy", "R", "W", "V", "Qi", "Rd", "Qf", "Sigma0")
# Asymmetry up to this share of the entries around it is rounding.
ROUNDING = 1e-6

Blocks = dict[Ends, tuple[KeyPath, Any]]
"""The key and the value of each, by the node of its rows, then that of its columns."""


class Assembler:
    """A block replaces its part of the whole matrix, which replaces the default."""

    def __init__(
        self, file: ScenarioFile, names: Names, x: Axis, u: Axis, reader: MatrixReader
    ) -> None:
        self._file, self._names, self._reader = file, names, reader
        is_large = is_sparse(file.A) if file.transfer else x.size > MOST_DENSE_STATES
        self.is_sparse = file.horizon is None and is_large
        now = x.during(slice(-1))
        following = x.during(slice(1, None))
        first = x.during(slice(1))
        last = x.during(slice(-1, None))
        self.y = y = read_axis(file, "outputs", x)
        self.w = following
        if file.has("G"):
            self.w = u if file.transfer else self._noise_axis(following)
        self._axes = {
            "A": (following, now),
            "B": (following, u),
            "Q": (now, now),
            "R": (u, u),
            "Rd": (u, u),
            "S": (now, u),
            "W": (self.w, self.w),
            "G": (following, self.w),
            "C": (y, now),
            "V": (y, y),
            "Qy": (y, y),
            "Qi": (y, y),
            "Qf": (last, last),
            "Sigma0": (first, first),
        }

    def matrices(self) -> dict[str, Any]:
        found = {
            "A": self.assemble("A"),
            "B": self.assemble("B"),
            "Q": self.assemble("Q", 0 if self._file.has("Qy") else None),
            "R": self.assemble("R"),
        }
        sensors = self._sensors()
        if self._file.has("Qy"):
            Qy = self.output_weights()
            C = sensors["C"] if sensors else identity(Qy, self.y.size)
            found["Q"] = found["Q"] + symmetric(C.mT @ Qy @ C)
        found |= {"S": self.assemble("S", 0), "W": self.assemble("W", 1)}
        inputs = self._axes["R"][0]
        for t, R in enumerate(found["R"] if inputs.varies else ()):
            unused = np.setdiff1d(np.arange(inputs.size), inputs.in_use(t))
            R[unused, unused] = 1
        found["Qf"] = self._like_step(
            "Qf", found["Q"][len(found["Q"]) - 1], self._axes["Q"][0].counts[-1]
        )
        return found | sensors

    @property
    def weighs_states(self) -> bool:
        """Whether the cost does so directly, and not only through the outputs."""
        return any(map(self._file.has, ("Q", "S", "Qf")))

    def output_weights(self) -> Floats:
        """Qy, which is 0 by default."""
        if self._axes["Q"][0].varies:
            key = "Qy" if self._file.has("Qy") else "output_setpoint"
            raise Mistake((key,), "needs a fixed number of states. Use Q and setpoint.")
        Qy = self.assemble("Qy", 0)
        fix = "Raise its diagonal, so that no cost is negative."
        check_semidefinite("Qy", "Qy", Qy, self.y.owner, fix)
        return Qy

    def integrator_weights(self) -> Floats | None:
        if not self._file.has("Qi"):
            return None
        matrix = self.assemble("Qi", 0)[0]
        weights = matrix.diagonal().copy()
        if not np.array_equal(*matrix.nonzero()) or weights.min(initial=0) < 0:
            raise Mistake(("Qi",), "must be one weight from 0 for each measured entry.")
        return weights if weights.any() else None

    def noise_input(self) -> Floats | None:
        """G. A node without its own has a noise for each of its states."""
        return self.assemble("G", self._identities("G")) if self._file.has("G") else None

    def start_covariance(self, first_W: Floats) -> Floats:
        return self._like_step("Sigma0", first_W, self._axes["G"][0].counts[0])

    def _like_step(self, key: str, default: Floats, counts: Indices) -> Floats:
        fits = np.array_equal(self._axes[key][0].counts[0], counts)
        if not self.is_sparse:
            default = default[np.ix_(*(axis.in_use(0) for axis in self._axes[key]))]
        return self.assemble(key, default if fits else None)[0]

    def _sensors(self) -> dict[str, Floats]:
        """C and V, unless they come to measuring every state exactly."""
        file = self._file
        parts = file, *file.nodes, *(file.couplings or ())
        if all(getattr(part, key, None) is None for part in parts for key in ("outputs", "C", "V")):
            return {}
        states = self._axes["C"][1]
        for k, node in enumerate(file.nodes):
            if file.C is node.C is None and self.y.widths[k] not in (0, states.widths[k]):
                raise Mistake(
                    ("nodes", k, "C"), "is missing. Say what its outputs measure, or add a whole C."
                )
        C = self.assemble("C", self._identities("C"))
        V = self.assemble("V", 0)
        rows, columns = magnitudes(C).nonzero()
        is_state = (
            np.array_equal(self.y.owner, states.owner)
            and np.array_equal(rows, columns)
            and all(np.all(one.diagonal() == 1) for one in C)
        )
        return {} if is_state and not V.any() and not file.transfer else {"C": C, "V": V}

    def _identities(self, key: str) -> Any:
        """The default of C or G: the identity for each node whose block is square."""
        rows, columns = self._axes[key]
        if getattr(self._file, key) is not None:
            return None
        from scipy.sparse import coo_array

        if rows.varies or columns.varies:
            raise Mistake((key,), "must be given whole where the number of states varies.")
        is_square = rows.widths == columns.widths
        places = tuple(axis.by_node[is_square.repeat(axis.widths)] for axis in (rows, columns))
        return coo_array((np.ones(len(places[0])), places), (rows.size, columns.size))

    def _noise_axis(self, states: Axis) -> Axis:
        """The columns of G tell how many noises there are."""
        file = self._file
        if file.G is None:
            counts = [
                self._columns(("nodes", k, "G"), node.G, states.widths[k])
                for k, node in enumerate(file.nodes)
            ]
            return Axis.of(counts, "noises")
        for part, key in product(("nodes", "couplings"), ("G", "W", "disturbance")):
            for k, entry in enumerate(getattr(file, part) or ()):
                if getattr(entry, key, None) is not None:
                    raise Mistake(
                        (part, k, key),
                        f"the noises of a whole G belong to no node. "
                        f"Give {key} whole too, or G node by node.",
                    )
        return Axis.of([self._columns(("G",), file.G, states.size)], "noises")

    def _columns(self, key: KeyPath, value: Any, rows: int) -> int:
        shape: tuple[int, ...] = () if value is None else self._reader.shape(key, value)
        return (rows, *shape)[-1] if len(shape) != 1 or rows == 1 else 1

    def other_dynamics(self, key: KeyPath, plant: OtherPlantSection) -> dict[str, Floats]:
        """The whole A and B of another plant, as far as it gives them."""
        return {
            name: self._reader.series(
                (*key, name), value, *self._axes[name], self._file.horizon, as_sparse=self.is_sparse
            )
            for name in "AB"
            if (value := getattr(plant, name)) is not None
        }

    def find_block(self, key: str, nodes: Ends | None) -> KeyPath | None:
        """Where the file gives that block by itself, if it does."""
        if nodes is None:
            return None
        blocks = self._blocks(key)
        found = blocks.get(nodes) or (blocks.get((nodes[1], nodes[0])) if key in WEIGHTS else None)
        return found and found[0]

    def assemble(self, key: str, default: Any = None) -> Floats:
        rows, columns = self._axes[key]
        steps = None if key in ("Qf", "Qi", "Sigma0") else self._file.horizon
        whole = default if (given := getattr(self._file, key)) is None else given
        if whole is None:
            self._require_blocks(key, rows, columns)
        weight = key in WEIGHTS
        blocks = {}
        series = self._reader.series(
            (key,), 0 if whole is None else whole, rows, columns, steps, weight, self.is_sparse
        )
        if weight:
            _check_symmetry((key,), series)
        for (i, j), (at, value) in self._blocks(key).items():
            shape = rows.of_node(i), columns.of_node(j)
            blocks[i, j] = block = self._reader.series(at, value, *shape, steps, weight and i == j)
            if weight and i == j:
                _check_symmetry(at, block)
            elif weight:
                blocks[j, i] = block.mT
        series = _with_blocks(series, blocks, rows, columns)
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

    def _blocks(self, key: str) -> Blocks:
        blocks: Blocks = {
            (k, k): (("nodes", k, key), value) for k, value in self._file.in_nodes(key).items()
        }
        for k, coupling in enumerate(self._file.couplings or ()):
            i = self._names.find(coupling.target, ("couplings", k, "to"))
            j = self._names.find(coupling.source, ("couplings", k, "from"))
            if (value := getattr(coupling, key, None)) is None:
                continue
            at = "couplings", k, key
            is_weight = key in WEIGHTS
            for place in [(i, j), (j, i)][: 1 + (coupling.both_ways and not is_weight)]:
                if i == j or place in blocks or (is_weight and place[::-1] in blocks):
                    raise Mistake(
                        at, "this block is given twice, or is a node's own. Keep one, in its place."
                    )
                blocks[place] = at, value
        return blocks


def _with_blocks(series: Floats, blocks: dict[Ends, Floats], rows: Axis, columns: Axis) -> Floats:
    """Each block, by the nodes of its rows and columns, replaces its part of the series."""
    if blocks and is_sparse(series):
        entries = series[0].tocoo()
        count = len(columns.widths)
        places = rows.owner[entries.row] * count + columns.owner[entries.col]
        entries.data[np.isin(places, [i * count + j for i, j in blocks])] = 0
        parts = ((rows.entries(i), columns.entries(j), one[0]) for (i, j), one in blocks.items())
        return as_series(entries + assembled(parts, entries.shape))
    for (i, j), block in blocks.items():
        if len(block) > len(series):
            series = series.repeat(len(block), axis=0)
        series[:, rows.entries(i)[:, None], columns.entries(j)] = block
    return series


def _check_symmetry(key: KeyPath, series: Floats) -> None:
    for matrix in series:
        rows, columns = (matrix - matrix.T).nonzero()
        if not len(rows):
            continue
        entries = matrix[rows, columns]
        mirrored = matrix[columns, rows]
        sizes = np.sqrt(np.abs(matrix.diagonal()))
        scale = sizes[rows] * sizes[columns]
        scale[scale == 0] = 1e-9 * abs(matrix).max()
        for k in np.flatnonzero(np.abs(entries - mirrored) > ROUNDING * scale):
            raise Mistake(
                key,
                f"is not symmetric: row {rows[k] + 1}, column {columns[k] + 1} is {entries[k]:g}, "
                f"and its mirror image is {mirrored[k]:g}. Make the two equal.",
            )
