"""A scenario's `controller`, from the whole gains and from the nodes' own parts."""

from typing import Any

import numpy as np

from ...planner.model.controller import Controller, NodeSystem
from ...planner.model.limits import check_dimensions
from ...planner.support.arrays import Floats
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import NodeControllerSection, ScenarioFile
from .layout import Axis
from .matrices import MatrixReader


def read_controller(
    file: ScenarioFile, u: Axis, y: Axis, reader: MatrixReader
) -> Controller | None:
    """A node's own part replaces its rows of the whole gain. A node with no part has u = 0."""
    own = {k: node.controller for k, node in enumerate(file.nodes) if node.controller is not None}
    if file.controller is None and not own:
        return None
    key = ("controller",) if file.controller else ("nodes", min(own), "controller")
    if u.varies or y.varies:
        raise Mistake(key, "needs sizes that do not change with time. Pad them with zeros.")
    with blamed_on(key):
        cure = "A `controller` is priced with the whole plant at once, whatever the radius."
        check_dimensions(len(file.nodes), y.size, u.size, 1, cure)
    if file.controller and file.controller.K is None and file.controller.Ki is None:
        raise Mistake(key, "is empty. Give K, Ki or both.")
    parts, gains, systems = _PartReader(u, y, reader), {}, []
    for name in ("K", "Ki"):
        if (whole := getattr(file.controller, name, None)) is not None:
            gains[name] = parts.matrix(("controller", name), whole, u, y)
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
                gains.setdefault(name, np.zeros((u.size, y.size)))[u.entries(k)] = rows
        elif {"K", "Ki"} & set(given):
            raise Mistake(key, "has a gain and a system. Keep K and Ki, or A, B, C and D.")
        else:
            systems.append(parts.system(key, section, k))
            for gain in gains.values():
                gain[u.entries(k)] = 0
    return Controller(gains.get("K"), gains.get("Ki"), tuple(systems))


class _PartReader:
    def __init__(self, u: Axis, y: Axis, reader: MatrixReader) -> None:
        self._u, self._y, self._reader = u, y, reader

    def matrix(self, key: KeyPath, value: Any, rows: Axis, columns: Axis) -> Floats:
        if len(self._reader.shape(key, value)) > 2:
            raise Mistake(key, "a controller does not change with time. Give one matrix.")
        return self._reader.series(key, value, rows, columns, None, weight=False)[0]

    def from_y(self, key: KeyPath, value: Any, rows: Axis, node: int) -> Floats:
        """With a column for each entry of y. The size tells if it reads only the node's own."""
        y, shape = self._y, self._reader.shape(key, value)
        width, count = int(y.widths[node]), int(np.prod(shape))
        is_own = count == rows.size * width if shape else width > 0
        if not is_own or width == y.size:
            if shape and len(shape) < 3 and count != rows.size * y.size:
                raise Mistake(
                    key,
                    f"has {count} entries, but must be {rows.size} by {y.size} to read all of y, "
                    f"or {rows.size} by {width} to read the node's own. Correct it.",
                )
            return self.matrix(key, value, rows, y)
        result = np.zeros((rows.size, y.size))
        result[:, y.entries(node)] = self.matrix(key, value, rows, y.of_node(node))
        return result

    def system(self, key: KeyPath, section: NodeControllerSection, node: int) -> NodeSystem:
        inputs, outputs = self._u.of_node(node), self._y.size
        D = np.zeros((inputs.size, outputs))
        if section.D is not None:
            D = self.from_y((*key, "D"), section.D, inputs, node)
        missing = [name for name in "ABC" if getattr(section, name) is None]
        if missing and len(missing) < 3:
            raise Mistake((*key, missing[0]), "is missing. A system with states has A, B and C.")
        size = 0 if missing else (*self._reader.shape((*key, "A"), section.A), 1)[0]
        if size == 0:
            return NodeSystem(node, np.zeros((0, 0)), D[:0], D[:, :0], D)
        states = Axis.of([size], "controller states")
        return NodeSystem(
            node,
            self.matrix((*key, "A"), section.A, states, states),
            self.from_y((*key, "B"), section.B, states, node),
            self.matrix((*key, "C"), section.C, inputs, states),
            D,
        )
