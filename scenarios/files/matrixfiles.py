"""Matrices in files of their own: tables, NumPy's .npy and .npz, and MATLAB's .mat."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...planner.errors import InputError, suggest
from ...planner.model.sparse import is_sparse
from .tables import Table, is_number, is_value, read_table

MOST_VALUES = 50_000_000

REFERENCE = re.compile(r"(.+\.(?:csv|tsv|txt|dat|npy|npz|mat|mtx))(?::([^:/\\]+))?", re.IGNORECASE)
"""A path and, for an archive, the name of a variable in it."""


def read_matrix(path: Path, variable: str | None, key: str, any_length: bool) -> Any:
    """Without a `variable`, an archive gives the one called `key`, or else its only one.

    `any_length` says that no later check would notice a row too many.
    """
    kind = path.suffix.lower()
    if variable and kind not in (".npz", ".mat"):
        raise InputError(f"{path} holds one matrix, without a name. Leave out :{variable}.")
    if kind not in _READERS:
        return _from_table(read_table(path), any_length)
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        with warnings.catch_warnings(action="ignore"):
            array = _READERS[kind](path, variable, key)
    except InputError:
        raise
    except Exception as error:  # the readers raise all kinds for a damaged file
        fix = "Save it again with save -v7." if kind == ".mat" else "Save it again with NumPy."
        raise InputError(f"{path} cannot be read as {kind} ({error!s:.120}). {fix}") from None
    if array.dtype.kind not in "biuf":
        found = "complex numbers" if array.dtype.kind == "c" else "text, cells or objects"
        raise InputError(f"{path} holds {found}. Save a plain array of real numbers.")
    return array.astype(float) if is_sparse(array) else np.array(array, float)


def _choose(path: Path, variable: str | None, key: str, names: Iterable[str]) -> str:
    names = list(names)
    wanted = variable or (names[0] if len(names) == 1 else key)
    if wanted not in names:
        hint = suggest(wanted, names) if names else "It is empty."
        raise InputError(f"{path} has no variable {wanted}. Write {path.name}:NAME. {hint}")
    return wanted


def _check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise InputError(
            f"{path} holds an array of {math.prod(shape):,} values, and the limit is "
            f"{MOST_VALUES:,}. Check that it is the right one."
        )


def _from_numpy(path: Path, variable: str | None, key: str) -> np.ndarray:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return _read_array(path, file)
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if variable is None and {"format", "shape", "data"} <= members.keys():
            return _from_sparse_archive(path, archive)
        with archive.open(members[_choose(path, variable, key, members)]) as file:
            return _read_array(path, file)


def _from_sparse_archive(path: Path, archive: zipfile.ZipFile) -> Any:
    from scipy.sparse import load_npz

    _check_size(path, (sum(member.file_size for member in archive.infolist()) // 12,))
    return load_npz(path)


def _from_market(path: Path, variable: str | None, key: str) -> Any:
    from scipy.io import mminfo, mmread

    _check_size(path, (mminfo(path)[2],))
    return mmread(path)


def _read_array(path: Path, file: Any) -> np.ndarray:
    """The header first, so that a huge array is refused before it is unpacked."""
    npy = np.lib.format
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    _check_size(path, shape)
    if kind.kind not in "biuf":
        return np.empty(0, complex if kind.kind == "c" else object)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _from_matlab(path: Path, variable: str | None, key: str) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    found = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    name = _choose(path, variable, key, found)
    shape, kind = found[name]
    _check_size(path, shape[:1] if kind == "sparse" else shape)
    if kind not in ("double", "single", "logical", "sparse") and "int" not in kind:
        return np.empty(0, object)
    array = loadmat(path, variable_names=[name])[name]
    # In MATLAB, the matrix of step t is A(:, :, t).
    return np.moveaxis(array, 2, 0) if array.ndim == 3 else array


_READERS = {".npy": _from_numpy, ".npz": _from_numpy, ".mat": _from_matlab, ".mtx": _from_market}


def _from_table(table: Table, any_length: bool) -> np.ndarray:
    """Leaves out empty columns at either side, and labels above and to the left."""
    header, rows = table.header, table.rows
    counting = [str(k) for k in range(len(rows[0][1]))]
    # pandas numbers the columns from 0, after an empty corner if it numbers the rows too.
    if rows[0][1] == ["", *counting[:-1]] and len(rows) > 1 and rows[1][1][0]:
        header, rows = rows[0][1], rows[1:]
    elif any_length and rows[0][1] == counting and not header and _are_floats(rows[1:]):
        message = "this row could be a header or numbers. Name the columns, or write 0.0."
        raise table.error(rows[0][0], message)
    filled = [k for _, cells in rows for k, cell in enumerate(cells) if cell]
    first, last = min(filled), max(filled)
    labels = [cells[first] if first < len(cells) else "" for _, cells in rows]
    has_corner = len(header) > last and not header[first] and all(header[first + 1 : last + 1])
    is_index = labels in (list(map(str, range(k, k + len(rows)))) for k in (0, 1))
    is_text = all(label[:1].isalpha() and not is_value(label) for label in labels)
    if last > first and (is_text or (has_corner and is_index)):
        first += 1
    for line, cells in rows:
        if len(cells) <= last and all(map(is_number, cells[first:])):
            raise table.error(line, "this row is shorter than others. Give all the same length.")
    cells = [(line, cell) for line, cells in rows for cell in cells[first : last + 1]]
    return np.reshape(table.numbers(cells), (len(rows), -1))


def _are_floats(rows: list[tuple[int, list[str]]]) -> bool:
    return bool(rows) and not any(c.lstrip("-").isdecimal() for _, cells in rows for c in cells)
