import io
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.cases import HEAD

import zetanet

A = np.array([[1.5, -0.25], [0.125, 2]])


def test_binary_files(load, tmp_path):
    np.save(tmp_path / "one.npy", np.asfortranarray(A))
    np.savez_compressed(tmp_path / "two.npz", A=A, B=[0, 1], other=A)
    scipy.io.savemat(tmp_path / "m.mat", {"A": A, "B": [[0], [1]], "S": scipy.sparse.csc_array(A)})
    for name in ("one.npy", "two.npz", "two.npz:other", "m.mat", "m.mat:S"):
        assert np.array_equal(load(A=name, B="m.mat").matrices()["A"], A)
    scipy.io.savemat(tmp_path / "steps.mat", {"any": np.dstack([A, 2 * A])})
    found = load(HEAD.replace("infinite", "2"), A="steps.mat").matrices()["A"]
    assert np.array_equal(found, [A, 2 * A])


def test_bad_binary_files(load, tmp_path):
    np.savez(tmp_path / "a.npz", plant=A, complex=1j * A, objects=np.array([{}]))
    scipy.io.savemat(tmp_path / "a.mat", {"text": "abc", "struct": {"A": A}})
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(A))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    for name, words in {
        "a.npz": "no variable A. Write a.npz:NAME",
        "a.npz:complex": "complex numbers",
        "a.npz:objects": "plain array",
        "a.mat:text": "plain array",
        "a.mat:struct.B": "has no field B",
        "pickle.npy": "cannot be read",
        "new.mat": "cannot be read",
        "huge.npz": "the limit is",
        "absent.mat": "is not a file",
    }.items():
        with pytest.raises(zetanet.InputError, match=f"s.yaml:3: A: .*{words}"):
            load(A=name)
