"""A scenario's `controller`, from the whole gains and from the nodes' own parts."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...planner.model.controller import Controller, NodeSystem
from ...planner.numerics.arrays import Floats, Indices, join
from ...planner.numerics.sparse import assembled, gathered
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import NodeControllerSection, ScenarioFile
from .layout import Axis
from .matrices import MatrixReader


class _Rows(NamedTuple):
    """A node's rows of a matrix that reads y, without the other `columns`, which are zero."""

    columns: Indices
    block: Floats

    def on(self, columns: Indices) -> Floats:
        """With these columns, which are sorted and include its own."""
        block = np.zeros((len(self.block), len(columns)))
        block[:, columns.searchsorted(self.columns)] = self.block
        return block


def read_controller(
    file: ScenarioFile, u: Axis, y: Axis, reader: MatrixReader, is_sparse: bool
) -> Controller | None:
    """A node's own part replaces its rows of the whole gain. A node with no part has u = 0."""
    own = file.in_nodes("controller")
    if file.controller is None and not own:
        return None
    key = ("controller",) if file.controller else ("nodes", min(own), "controller")
    if u.varies or y.varies:
        raise Mistake(key, "needs sizes that do not change with time. Pad them with zeros.")
    if file.controller and file.controller.K is None and file.controller.Ki is None:
        raise Mistake(key, "is empty. Give K, Ki or both.")
    parts, systems = _PartReader(u, y, reader, is_sparse), []
    own_rows: dict[str, dict[int, _Rows]] = {"K": {}, "Ki": {}}
    for k, section in own.items():
        key = ("nodes", k, "controller")
        given = [name for name, value in section if value is not None]
        if not given:
            raise Mistake(key, "is empty. Give K and Ki, or A, B, C and D.")
        if not u.widths[k]:
            raise Mistake(key, "the node has no input to control. Remove this, or add one.")
        if set(given) <= {"K", "Ki"}:
            for name in given:
                rows = parts.from_y((*key, name), getattr(section, name), u.of_node(k), k)
                own_rows[name][k] = rows
        elif {"K", "Ki"} & set(given):
            raise Mistake(key, "has a gain and a system. Keep K and Ki, or A, B, C and D.")
        else:
            systems.append(parts.system(key, section, k))
    with_system = [system.node for system in systems]
    K, Ki = (
        parts.gain(name, getattr(file.controller, name, None), rows, with_system)
        for name, rows in own_rows.items()
    )
    return Controller(K, Ki, tuple(systems))


@dataclass(frozen=True)
class _PartReader:
    u: Axis
    y: Axis
    reader: MatrixReader
    is_sparse: bool

    def gain(self, name: str, value: Any, own: dict[int, _Rows], with_system: list[int]) -> Any:
        """The whole gain, with the nodes' `own` rows, and none for the nodes with a system."""
        if value is None and not own:
            return None
        u, y = self.u, self.y
        whole = self._from_all_of_y(("controller", name), 0 if value is None else value, u)
        is_replaced = np.isin(u.owner, [*own, *with_system])
        if self.is_sparse:
            whole.data[np.repeat(is_replaced, np.diff(whole.indptr))] = 0
            blocks = ((u.entries(k), *rows) for k, rows in own.items())
            return whole + assembled(blocks, whole.shape)
        whole[is_replaced] = 0
        for k, rows in own.items():
            whole[u.entries(k)] = rows.on(np.arange(y.size))
        return whole

    def _from_all_of_y(self, key: KeyPath, value: Any, rows: Axis) -> Any:
        if not self.is_sparse:
            return self.matrix(key, value, rows, self.y)
        from .large import read_whole

        self._check_constant(key, value)
        return read_whole(self.reader, key, value, rows, self.y, weight=False)

    def _check_constant(self, key: KeyPath, value: Any) -> None:
        if len(self.reader.shape(key, value)) > 2:
            raise Mistake(key, "a controller does not change with time. Give one matrix.")

    def matrix(self, key: KeyPath, value: Any, rows: Axis, columns: Axis) -> Floats:
        self._check_constant(key, value)
        return self.reader.series(key, value, rows, columns, None, weight=False)[0]

    def from_y(self, key: KeyPath, value: Any, rows: Axis, node: int) -> _Rows:
        """The size tells if it reads all of y, or only the node's own."""
        y, shape = self.y, self.reader.shape(key, value)
        width, count = int(y.widths[node]), int(np.prod(shape))
        is_own = count == rows.size * width if shape else width > 0
        if not is_own or width == y.size:
            if shape and len(shape) < 3 and count != rows.size * y.size:
                raise Mistake(
                    key,
                    f"has {count} entries, but must be {rows.size} by {y.size} to read all of y, "
                    f"or {rows.size} by {width} to read the node's own. Correct it.",
                )
            whole = self._from_all_of_y(key, value, rows)
            columns = np.unique(whole.nonzero()[1])
            if self.is_sparse:
                return _Rows(columns, gathered(whole, np.arange(rows.size)[None], columns[None])[0])
            return _Rows(columns, whole[:, columns])
        return _Rows(y.entries(node), self.matrix(key, value, rows, y.of_node(node)))

    def system(self, key: KeyPath, section: NodeControllerSection, node: int) -> NodeSystem:
        inputs = self.u.of_node(node)
        B, D = (_Rows(join([]), np.zeros((rows, 0))) for rows in (0, inputs.size))
        if section.D is not None:
            D = self.from_y((*key, "D"), section.D, inputs, node)
        missing = [name for name in "ABC" if getattr(section, name) is None]
        if missing and len(missing) < 3:
            raise Mistake((*key, missing[0]), "is missing. A system with states has A, B and C.")
        size = 0 if missing else (*self.reader.shape((*key, "A"), section.A), 1)[0]
        A, C = np.zeros((0, 0)), np.zeros((inputs.size, 0))
        if size:
            states = Axis.of([size], "controller states")
            A = self.matrix((*key, "A"), section.A, states, states)
            B = self.from_y((*key, "B"), section.B, states, node)
            C = self.matrix((*key, "C"), section.C, inputs, states)
        reads = np.union1d(B.columns, D.columns)
        system = NodeSystem(node, A, B.on(reads), C, D.on(reads), reads)
        return system if self.is_sparse else system.on_all_of(self.y.size)
