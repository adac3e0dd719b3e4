import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from zetanet import InputError
from zetanet.scenarios.files import archives, matfiles

A = np.array([[1.5, -0.25], [0.125, 2]])


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")


def an_object(name):
    """As MATLAB stores an `ss` or a string: class 17, with no dimensions."""
    inner = io.BytesIO()
    scipy.io.savemat(inner, {"x": np.ones((6, 1), np.uint32)})
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + inner.getvalue()[128:])


def write_version_7(path):
    cells = np.empty(2, object)
    cells[:] = [3 * A, A]
    data = {
        "A": A,
        "sys": {"A": A, "B": [[0], [1]]},
        "cells": cells,
        "thin": scipy.sparse.csc_array(A),
    }
    scipy.io.savemat(path, data | {"words": "abc"}, do_compression=True)
    data = path.read_bytes()
    path.write_bytes(data[:128] + an_object(b"plant") + data[128:])


def write_version_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, matrix in {
            "A": A,
            "sys/A": A,
            "sys/B": [[0], [1]],
            "#refs#/a": 3 * A,
            "#refs#/b": A,
        }.items():
            file.create_dataset(name, data=np.transpose(matrix), compression="gzip")
        file["cells"] = np.array([[file[f"#refs#/{k}"].ref] for k in "ab"], h5py.ref_dtype)
        thin = scipy.sparse.csc_array(A)
        file["thin/data"], file["thin/ir"], file["thin/jc"] = thin.data, thin.indices, thin.indptr
        file["thin"].attrs["MATLAB_sparse"] = 2
        file["words"], file["plant"] = np.ones((2, 2), np.uint16), np.ones((2, 2), np.uint32)
        file["words"].attrs["MATLAB_class"] = np.bytes_("char")
        file["plant"].attrs["MATLAB_object_decode"] = 3
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[write_version_7, write_version_73], autouse=True)
def model(request, tmp_path):
    request.param(tmp_path / "m.mat")


def test_arrays_structs_and_cells_are_read_beside_an_object(load):
    for name in ("m.mat", "m.mat:sys.A", "m.mat:sys", "'m.mat:cells{2}'", "m.mat:thin"):
        assert np.array_equal(load(A=name, B="m.mat:sys").matrices()["A"], A)
    head = "nodes: [{name: a, states: 2, inputs: 1}]\nhorizon: 2\n"
    assert np.array_equal(load(head, A="m.mat:cells").matrices()["A"], [3 * A, A])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("plant", "ssdata"),
        ("plant.A", "ssdata"),
        ("words", "plain array"),
        ("sys.C", "no field C"),
        ("cells{3}", "no cell 3"),
        ("sys..A", "no MATLAB name"),
    ],
)
def test_what_is_no_matrix_is_named(load, name, words):
    with pytest.raises(InputError, match=words):
        load(A=f"'m.mat:{name}'")


def test_the_size_is_checked_before_anything_is_unpacked(load, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "big.mat", "w", userblock_size=512) as file:
        file.create_dataset("A", (10**6, 10**6), float, chunks=(10, 10))
    with (tmp_path / "big.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    scipy.io.savemat(
        tmp_path / "deep.mat", {"s": {"A": A, "z": np.zeros(10**5)}}, do_compression=True
    )
    for module in (archives, matfiles):
        monkeypatch.setattr(module, "MOST_VALUES", 1000)
    for name in ("big.mat", "deep.mat:s.A"):
        with pytest.raises(InputError, match="the limit is"):
            load(A=name)
