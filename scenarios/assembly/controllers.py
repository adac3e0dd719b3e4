"""A scenario's `controller`, from the whole gains and from the nodes' own parts."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...planner.model.controller import Controller, NodeSystem
from ...planner.numerics.arrays import Floats, Indices, join
from ...planner.numerics.sparse import assembled, to_dense
from ...planner.support.errors import suggest
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import ControllerSection, NodeControllerSection, ScenarioFile
from .layout import Axis
from .matrices import MatrixReader


class _Rows(NamedTuple):
    """A node's rows of a matrix, in the `columns` that it reads. Inputs count from the end."""

    columns: Indices
    block: Floats

    def on(self, columns: Indices) -> Floats:
        """With these columns, which are sorted and include its own."""
        block = np.zeros((len(self.block), len(columns)))
        block[:, columns.searchsorted(self.columns)] = self.block
        return block

    def where(self, is_kept: np.ndarray) -> "_Rows":
        return _Rows(self.columns[is_kept], self.block[:, is_kept])

    def as_system(self, node: int) -> NodeSystem:
        """One with no states."""
        D = self.block
        return NodeSystem(node, np.zeros((0, 0)), D[:0], D[:, :0], D, self.columns)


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
    whole = file.controller or ControllerSection()
    if not own and all(gain is None for gain in (whole.K, whole.Ki, whole.Ku)):
        raise Mistake(key, "is empty. Give K, Ki or both.")
    parts, systems, on_inputs = _PartReader(u, y, reader, is_sparse), [], []
    own_rows: dict[str, dict[int, _Rows]] = {"K": {}, "Ki": {}}
    for k, section in own.items():
        key = ("nodes", k, "controller")
        given = [name for name, value in section if value is not None and name != "reads"]
        if not given:
            raise Mistake(key, "is empty. Give K and Ki, or A, B, C and D.")
        if not u.widths[k]:
            raise Mistake(key, "the node has no input to control. Remove this, or add one.")
        if set(given) <= {"K", "Ki"}:
            for name in given:
                rows = parts.read((*key, name), section, u.of_node(k), k)
                own_rows[name][k] = rows.where(rows.columns >= 0)
                of_inputs = rows.where(rows.columns < 0)
                if name == "Ki" and of_inputs.block.any():
                    raise Mistake((*key, name), "sums only measurements. Write 0 for each input.")
                on_inputs.append(of_inputs.as_system(k))
        elif {"K", "Ki"} & set(given):
            raise Mistake(key, "has a gain and a system. Keep K and Ki, or A, B, C and D.")
        else:
            systems.append(parts.system(key, section, k))
    with_system = [system.node for system in systems]
    K, Ki = (
        parts.gain(name, getattr(whole, name), rows, with_system) for name, rows in own_rows.items()
    )
    if whole.Ku is not None:
        Ku = parts.matrix(("controller", "Ku"), whole.Ku, u, u, is_sparse)
        for k in range(len(u.widths)):
            columns, block = _used(Ku[u.entries(k)])
            on_inputs.append(_Rows(columns - u.size, block).as_system(k))
    systems += [system for system in on_inputs if system.D.any()]
    return Controller(K, Ki, tuple(systems), None if whole.feedforward else np.zeros(u.size))


def _used(rows: Any) -> _Rows:
    """Of a dense or a sparse matrix."""
    columns = np.unique(rows.nonzero()[1])
    return _Rows(columns, to_dense(rows[:, columns]))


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
        u = self.u
        whole = self.matrix(
            ("controller", name), 0 if value is None else value, u, self.y, self.is_sparse
        )
        is_replaced = np.isin(u.owner, [*own, *with_system])
        if self.is_sparse:
            blocks = ((u.entries(k), *rows) for k, rows in own.items())
            return assembled(blocks, whole.shape) + whole * ~is_replaced[:, None]
        whole[is_replaced] = 0
        for k, rows in own.items():
            whole[u.entries(k)] = rows.on(np.arange(self.y.size))
        return whole

    def matrix(
        self, key: KeyPath, value: Any, rows: Axis, columns: Axis, as_sparse: bool = False
    ) -> Any:
        if len(self.reader.shape(key, value)) > 2:
            raise Mistake(key, "a controller does not change with time. Give one matrix.")
        return self.reader.series(key, value, rows, columns, as_sparse=as_sparse)[0]

    def _entry(self, key: KeyPath, name: str, node: int) -> int:
        """The node's own names need no prefix."""
        for word in (f"{self.y.node_names[node]}.{name}", name):
            found = self.y.entry_called.get(word, [])
            found = found + [k - self.u.size for k in self.u.entry_called.get(word, [])]
            if len(found) == 1:
                return found[0]
        choices = [*self.y.shown_names, *self.u.shown_names]
        raise Mistake(key, f"{name!r:.40} is not one entry of y or u. {suggest(name, choices)}")

    def read(self, key: KeyPath, section: NodeControllerSection, rows: Axis, node: int) -> _Rows:
        """Without `reads`, the size tells if it reads all of y, or only the node's own."""
        value, place = getattr(section, str(key[-1])), (*key[:-1], "reads")
        if section.reads is not None:
            columns = np.array([self._entry(place, name, node) for name in section.reads], np.intp)
            if len(set(columns)) < max(len(columns), 1):
                raise Mistake(place, "is empty, or names an entry twice. List each once.")
            axis = Axis.of([len(columns)], "entries of `reads`")
            return _Rows(columns, self.matrix(key, value, rows, axis))
        y = self.y
        shape = self.reader.shape(key, value)
        width = int(y.widths[node])
        count = int(np.prod(shape))
        is_own = count == rows.size * width if shape else width > 0
        if not is_own or width == y.size:
            if shape and len(shape) < 3 and count != rows.size * y.size:
                raise Mistake(
                    key,
                    f"has {count} entries, but must be {rows.size} by {y.size} to read all of y, "
                    f"or {rows.size} by {width} to read the node's own. Correct it.",
                )
            return _used(self.matrix(key, value, rows, y, self.is_sparse))
        return _Rows(y.entries(node), self.matrix(key, value, rows, y.of_node(node)))

    def system(self, key: KeyPath, section: NodeControllerSection, node: int) -> NodeSystem:
        inputs = self.u.of_node(node)
        B, D = (_Rows(join([]), np.zeros((rows, 0))) for rows in (0, inputs.size))
        if section.D is not None:
            D = self.read((*key, "D"), section, inputs, node)
        missing = [name for name in "ABC" if getattr(section, name) is None]
        if missing and len(missing) < 3:
            raise Mistake((*key, missing[0]), "is missing. A system with states has A, B and C.")
        size = 0 if missing else (*self.reader.shape((*key, "A"), section.A), 1)[0]
        A = np.zeros((0, 0))
        C = np.zeros((inputs.size, 0))
        if size:
            states = Axis.of([size], "controller states")
            A = self.matrix((*key, "A"), section.A, states, states)
            B = self.read((*key, "B"), section, states, node)
            C = self.matrix((*key, "C"), section.C, inputs, states)
        reads = np.union1d(B.columns, D.columns)
        system = NodeSystem(node, A, B.on(reads), C, D.on(reads), reads)
        return system if self.is_sparse else system.on_all_of(self.y.size)
