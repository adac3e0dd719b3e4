"""Matrices in files of their own: tables, workbooks, NumPy's .npy and .npz, and MATLAB's .mat."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...planner.numerics.sparse import is_sparse
from ...planner.support.errors import InputError
from .archives import check_size, choose
from .grids import from_table
from .matfiles import read_mat
from .tables import Table, read_table
from .workbooks import read_sheet

REFERENCE = re.compile(
    r"(.+\.(?:csv|tsv|txt|dat|npy|npz|mat|mtx|xls[xm]?|ods))(?::([^:/\\]+))?", re.IGNORECASE
)
"""A path and, for an archive, the name of a variable in it."""


def read_matrix(path: Path, variable: str | None, key: str) -> Any:
    """An array, which from a table is `Labelled`.

    Without a `variable`, an archive gives its only one, or else the one called `key`.
    """
    kind = path.suffix.lower()
    if variable and kind not in (".npz", ".mat", *_WORKBOOKS):
        raise InputError(f"{path} holds one matrix, without a name. Leave out :{variable}.")
    if kind not in _READERS:
        return from_table(read_cells(path, variable, key))
    with _reading(path):
        array = _READERS[kind](path, variable, key)
    if array.dtype.kind not in "biuf":
        found = "complex numbers" if array.dtype.kind == "c" else "text, cells or objects"
        raise InputError(f"{path} holds {found}. Save a plain array of real numbers.")
    return array.astype(float) if is_sparse(array) else np.array(array, float)


def read_cells(path: Path, sheet: str | None = None, key: str = "") -> Table:
    """Of a text file, or of a workbook's sheet."""
    kind = path.suffix.lower()
    if kind in (".xls", ".ods"):
        raise InputError(f"{path} is in a format that is not read. Save it as .xlsx.")
    if kind not in _WORKBOOKS:
        return read_table(path)
    with _reading(path):
        return read_sheet(path, sheet, key)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the readers raise all kinds for a damaged file
        raise InputError(
            f"{path} cannot be read as {path.suffix.lower()} ({error!s:.120}). Save it again."
        ) from None


def _from_numpy(path: Path, variable: str | None, key: str) -> np.ndarray:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return _read_array(path, file)
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if variable is None and {"format", "shape", "data"} <= members.keys():
            return _from_sparse_archive(path, archive)
        with archive.open(members[choose(path, variable, key, members)]) as file:
            return _read_array(path, file)


def _from_sparse_archive(path: Path, archive: zipfile.ZipFile) -> Any:
    from scipy.sparse import load_npz

    check_size(path, (sum(member.file_size for member in archive.infolist()) // 12,))
    return load_npz(path)


def _from_market(path: Path, variable: str | None, key: str) -> Any:
    from scipy.io import mminfo, mmread

    check_size(path, (mminfo(path)[2],))
    return mmread(path)


def _read_array(path: Path, file: Any) -> np.ndarray:
    """The header first, so that a huge array is refused before it is unpacked."""
    npy = np.lib.format
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    check_size(path, shape)
    if kind.kind not in "biuf":
        return np.empty(0, complex if kind.kind == "c" else object)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


_WORKBOOKS = ".xlsx", ".xlsm"
_READERS = {".npy": _from_numpy, ".npz": _from_numpy, ".mat": read_mat, ".mtx": _from_market}
