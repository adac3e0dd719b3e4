"""MATLAB's .mat files of any version, with a path into structs and cells such as `sys.A{2}`.

Both readers give a tree: a dict is a struct, a list is a cell array or an array of structs, and
anything else is a leaf. A part is a function that reads it, so only what is asked for is read.
"""

import re
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...planner.numerics.sparse import is_sparse, to_dense
from ...planner.support.errors import InputError, suggest
from .archives import MOST_VALUES, check_size, choose

Part = Callable[[], Any]
NO_NUMBERS = np.empty(0, object)
_STEP = re.compile(r"\.(\w+)|[{(](\d+)[})]")
_COMPRESSED = 15
_OBJECTS = (
    "Only MATLAB can read its objects, such as ss, table and string. Save plain arrays, as from "
    "[A, B] = ssdata(sys)."
)


def read_mat(path: Path, variable: str | None, key: str) -> Any:
    name, rest = re.split(r"(?=[.{(])|$", variable or "", maxsplit=1)
    if _STEP.sub("", rest):
        raise InputError(f"{variable} is no MATLAB name. Write one such as sys.A or steps{{2}}.")
    with ExitStack() as stack:
        variables, has_objects = _variables(path, stack)
        try:
            name = choose(path, name, key, variables)
        except InputError as error:
            raise InputError(f"{error} {_OBJECTS * has_objects}".strip()) from None
        found = variables[name]()
        for step in _STEP.finditer(rest):
            found = _inside(found, step[1] or int(step[2]), f"{path}:{name}")
            name += step[0]
        if isinstance(found, dict) and key in found:
            found = found[key]()
        return _as_array(found, path, name)


def _inside(found: Any, step: str | int, place: str) -> Any:
    if isinstance(step, str):
        if not isinstance(found, dict):
            raise InputError(f"{place} is no single struct, so it has no field {step}. {_OBJECTS}")
        if step not in found:
            raise InputError(f"{place} has no field {step}. {suggest(step, found)}")
        return found[step]()
    if not isinstance(found, list) or not 1 <= step <= len(found):
        raise InputError(f"{place} has no cell {step}. They count from 1, in a cell array.")
    return found[step - 1]()


def _as_array(found: Any, path: Path, name: str) -> Any:
    """A cell array has one matrix for each step, and so has the third axis of an array."""
    if isinstance(found, dict):
        raise InputError(f"{path}:{name} is a struct. Add one of its fields: .{', .'.join(found)}.")
    if not isinstance(found, list):
        check_size(path, (found.size,))
        return np.moveaxis(found, 2, 0) if found.ndim == 3 else found
    cells = []
    for cell in found:
        cells.append(_as_array(cell(), path, name))
        check_size(path, (len(cells), *cells[-1].shape))
        if cells[-1].shape != cells[0].shape:
            raise InputError(
                f"The cells of {path}:{name} differ in size. Name one, as {name}{{1}}."
            )
    if len(cells) == 1:
        return cells[0]
    return np.array(list(map(to_dense, cells)))


def _variables(path: Path, stack: ExitStack) -> tuple[dict[str, Part], bool]:
    """And whether there are objects besides, which have no readable name."""
    from scipy.io import loadmat
    from scipy.io.matlab import matfile_version, varmats_from_mat

    file = stack.enter_context(path.open("rb"))
    version = matfile_version(file)[0]
    if version == 2:
        try:
            import h5py
        except ImportError:
            raise InputError(
                f"{path} has MATLAB's format 7.3. Run `pip install h5py`, or save it with -v7."
            ) from None
        return _from_hdf5(path, stack.enter_context(h5py.File(path, "r"))), False
    if version == 0:
        found = loadmat(file)
        return {name: partial(_from_scipy, found[name]) for name in found if name[0] != "_"}, False

    def load(name: str, single: Any) -> Any:
        _check_unpacked_size(path, single.getvalue())
        return _from_scipy(loadmat(single, struct_as_record=True).get(name, NO_NUMBERS))

    # One by one, since a single object fails a reader that looks at all.
    singles = dict(varmats_from_mat(file))
    named = {n: partial(load, n, one) for n, one in singles.items() if n not in ("", "None")}
    return named, len(named) < len(singles)


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """A struct does not state its size, so it is counted piece by piece, and nothing is kept."""
    if _COMPRESSED not in (data[128], data[131]):
        return
    inflater = zlib.decompressobj()
    size = 0
    for first in range(136, len(data), 2**14):
        size += len(inflater.decompress(data[first : first + 2**14]))
        if size > 8 * MOST_VALUES + 1000:
            check_size(path, (size // 8,))


def _from_scipy(value: Any) -> Any:
    if is_sparse(value) or value.dtype.kind not in "OV":
        return value
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        raise InputError(_OBJECTS)
    items = value.ravel(order="F")
    if value.dtype.names and len(items) == 1:
        return {name: partial(_from_scipy, items[0][name]) for name in value.dtype.names}
    if value.dtype.names:
        return [partial(_from_scipy, items[k : k + 1]) for k in range(len(items))]
    return [partial(_from_scipy, item) for item in items]


def _from_hdf5(path: Path, node: Any) -> Any:
    import h5py

    def member(name: str) -> Any:
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{path} links to data elsewhere. Save it again in MATLAB.")
        return _from_hdf5(path, node[name])

    if "MATLAB_object_decode" in node.attrs:
        raise InputError(_OBJECTS)
    if "MATLAB_sparse" in node.attrs:
        from scipy.sparse import csc_array

        data, rows, starts = (
            member(k) if k in node else np.zeros(0, int) for k in ("data", "ir", "jc")
        )
        matrix = csc_array(
            (data, rows, starts), (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
        )
        matrix.check_format()
        return matrix
    if isinstance(node, h5py.Group):
        return {name: partial(member, name) for name in map(str, node) if name[0] != "#"}
    if node.external or node.is_virtual:
        raise InputError(f"{path} links to data elsewhere. Save it again in MATLAB.")
    for shape in (node.shape, node.chunks or ()):
        check_size(path, shape)
    if node.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    if h5py.check_dtype(ref=node.dtype):
        return [lambda at=at: _from_hdf5(path, node.file[at]) for at in node[()].ravel()]
    if node.dtype.kind not in "biuf" or node.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.empty(0, complex) if node.dtype.names == ("real", "imag") else NO_NUMBERS
    # MATLAB's axes are stored in reverse.
    return node[()].T
