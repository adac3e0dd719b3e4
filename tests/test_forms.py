"""Scenarios and matrices as people write and save them."""

import io
import json
import pickle
import zipfile
from contextlib import suppress

import jsonschema
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GOOD, ROOT, case, scalar_nodes

import zetanet
from zetanet.scenarios.catalog import bundled
from zetanet.scenarios.document import read_document
from zetanet.scenarios.loader import build_scenario
from zetanet.scenarios.schema import json_schema

A = np.array([[1.5, -0.25], [0.125, 2]])
HEAD = "nodes: [{name: größe, states: 2, inputs: 1}]\nhorizon: infinite\n"
REST = {"A": "0.5", "B": "[0, 1]", "Q": "1", "R": "1"}


@pytest.fixture
def load(tmp_path):
    """Loads a one-node scenario with these keys, written as they are, from line 3 on."""

    def load(head=HEAD, **keys):
        keys |= {key: text for key, text in REST.items() if key not in keys}
        text = head + "".join(f"{key}: {text}\n" for key, text in keys.items())
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return zetanet.load(tmp_path / "s.yaml")

    return load


@pytest.mark.parametrize(
    "text",
    [
        "[1.5 -0.25; 0.125 2]",
        "[1.5, -0.25; 0.125, 2]",
        "[3/2 -1/4;\n  1/8 2;]",
        "'[1.5 -.25; 1.25e-1 +2];'",
        "|\n  [1.5 ... so far\n   -0.25 % first row\n   0.125 2]",
        "[[1.5 -0.25], [0.125 2]]",
        "[[1.5, -1/4], [0.125, 2]]",
    ],
)
def test_matlab_text(load, text):
    assert np.array_equal(load(A=text).matrices()["A"], A)


@pytest.mark.parametrize("text", ["[2, 3]", "[2 3]", "[2; 3]", "{diag: [2, 3]}", "{diag: [2 3]}"])
def test_a_weight_may_be_its_diagonal(load, text):
    assert np.array_equal(load(Q=text).matrices()["Q"], np.diag([2, 3]))


def test_each_step_may_have_its_own_form(load, tmp_path):
    np.save(tmp_path / "A.npy", A)
    steps = "\n- [1 2; 3 4]\n- A.npy\n- {diag: [5, 6]}\n- [[7, 8], [9, 0]]"
    found = load(HEAD.replace("infinite", "4"), A=steps).matrices()["A"]
    assert np.array_equal(found, [[[1, 2], [3, 4]], A, [[5, 0], [0, 6]], [[7, 8], [9, 0]]])


CLEAN = "1.5,-0.25\n0.125,2\n"
GERMAN = "1,5;-0,25\n0,125;2\n"
TABLES = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows": CLEAN.replace("\n", "\r\n").encode(),
    "decimal commas": GERMAN.encode(),
    "quoted decimal commas": b'"1,5","-0,25"\n"0,125",2',
    "header": f"x1,x2\n{CLEAN}".encode(),
    "title": f"Plant 7; sampled at 0,1 s\n\nx1;x2\n{GERMAN}".encode(),
    "blank rows": b"\n1.5,-0.25\n,\n\n0.125,2\n\n",
    "empty columns": b",1.5,-0.25,\n,0.125,2,\n",
    "labels": b",x1,x2\nx1,1.5,-0.25\nx2,0.125,2",
    "pandas": pd.DataFrame(A).to_csv().encode(),
    "pandas with names": pd.DataFrame(A, columns=["a", "b"]).to_csv().encode(),
    "savetxt": b"# A\n1.5e+00 -2.5e-01\n  1.25e-01   2.0e+00\n",
    "all at once": f"Größe\r\n\r\n{GERMAN}".encode("utf-16"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(load, tmp_path, name):
    (tmp_path / "A.csv").write_bytes(TABLES[name])
    assert np.array_equal(load(A="A.csv").matrices()["A"], A)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"1,5;2.5\n1;2", "A.csv:1: 1,5 has a comma, but others have a point"),
        (b"1,500\t2\n3\t4", "A.csv:1: .* decimals or thousands"),
        (b"1,5,-0,25\n0,125,2,0", "is 2 by 4, but must be 2 by 2"),
        (b"1,2\n3", "A.csv:2: this row is shorter"),
        (b"1,\n3,4", "A.csv:1: a cell is empty"),
        (b"1,2\n3,#REF!", "A.csv:2: '#REF!' is not a plain number"),
        (b"#DIV/0!,0\n1,2\n3,4", "A.csv:1: '#DIV/0!' is not a plain number"),
        (b"0,1\n1.5,2\n3,4", "is 3 by 2"),
        ("Größe\n1,2\n3,4".encode("cp1252"), "A.csv:1: .* Save it as UTF-8"),
        (b"", "holds no numbers"),
    ],
)
def test_a_doubtful_table_is_refused(load, tmp_path, content, words):
    (tmp_path / "A.csv").write_bytes(content)
    with pytest.raises(zetanet.InputError, match=f"s.yaml:3: A: .*{words}"):
        load(A="A.csv")


def test_a_numbered_header_never_becomes_a_step_of_a_signal(load, tmp_path):
    pd.DataFrame(A).to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(zetanet.InputError, match="could be a header or numbers"):
        load(setpoint="r.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_scenario_reads_the_same_however_it_was_saved(load, tmp_path, encoding):
    clean, path = load(A="[1.5 -0.25;\n\n  0.125 2]"), tmp_path / "s.yaml"
    text = "# A title\n\n" + path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    saved = zetanet.load(path)
    assert saved.nodes == clean.nodes and np.array_equal(saved.matrices()["A"], A)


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
        "a.mat:struct": "plain array",
        "pickle.npy": "cannot be read",
        "new.mat": "save -v7",
        "huge.npz": "the limit is",
        "absent.mat": "is not a file",
    }.items():
        with pytest.raises(zetanet.InputError, match=f"s.yaml:3: A: .*{words}"):
            load(A=name)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"A": "[1 2; 3]"}, "A: row 2 has 1 entries"),
        ({"A": "[1 2\n  3 4]"}, "A: .* End each row with ;"),
        ({"Q": f"{{diag: [{'1 ' * 20_000}]}}"}, "Q: files and diagonals add up"),
        ({"A": "eye(2)"}, "A: .* not evaluated"),
        ({"A": "[1 - 2; 3 4]"}, "A: '-' is not a number"),
        ({"R": "0,5"}, "R: the comma in 0,5"),
        ({"A": "[1,5 2; 3 4,5]"}, "A: is 2 by 3"),
        ({"Q": "[1 2; 0 1]"}, "Q: is not symmetric"),
        ({"x0": "[1, 2, 3]"}, "x0: is a list of 3 numbers, but there are 2 states"),
        ({"x0": "[1 2; 3 4]"}, "x0: must be one vector"),
        ({"setpoint": "[{step: 2, value: 1}, {step: 1, value: 0}]"}, r"setpoint\[2\].step"),
        ({"setpoint": "[{step: 100000000, value: 1}]"}, "setpoint.* the limit is"),
        ({"plant": "exact"}, "plant: .* Add a sampling_period"),
        ({"plant": "real"}, "plant: 'real' is no plant"),
        ({"sampling_period": "1000", "A": "5"}, "sampling_period: the plant overflows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_given_with_its_file_line_and_key(load, keys, words):
    with pytest.raises(zetanet.InputError, match=f"s.yaml:3: {words}"):
        load(**keys)


BLOCKS = """horizon: infinite
Q: 1
R: 1
nodes:
- {name: a, states: 1, inputs: 1, A: 2, B: 3}
- {name: b, states: 2, inputs: 0, A: [0.1 0.2; 0.3 0.4], Q: [5, 6]}
couplings:
- {from: a, to: b, A: [7; 8], B: [0; 9], Q: [0.5; 0]}
"""


def test_blocks_take_their_places_and_are_blamed_at_their_own_line(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(BLOCKS + "edges: [{from: a, to: b, delay: 1}]")
    found = zetanet.load(path).matrices()
    assert np.array_equal(found["A"], [[2, 0, 0], [7, 0.1, 0.2], [8, 0.3, 0.4]])
    assert np.array_equal(found["B"], [[3], [0], [9]])
    assert np.array_equal(found["Q"], [[1, 0.5, 0], [0.5, 5, 0], [0, 0, 6]])
    path.write_text(BLOCKS)
    with pytest.raises(zetanet.InputError, match=r"s.yaml:8: couplings\[1\].A: .* never reach b"):
        zetanet.load(path)


def test_sizes_may_vary_with_time():
    rng, n, m = np.random.default_rng(0), [1, 3, 2, 2], [2, 0, 1]
    As = [rng.normal(size=(n[t + 1], n[t])) for t in range(3)]
    Bs = [rng.normal(size=(n[t + 1], m[t])) for t in range(3)]
    X, cost = np.eye(2), 0.0
    for At, Bt in zip(As[::-1], Bs[::-1], strict=True):
        cost += np.trace(X)
        K = np.linalg.solve(np.eye(Bt.shape[1]) + Bt.T @ X @ Bt, Bt.T @ X @ At)
        X = np.eye(At.shape[1]) + At.T @ X @ (At - Bt @ K)
    problem = zetanet.Problem(nodes=[(n, m)], horizon=3, A=As, B=Bs, Q=1, R=1, Sigma0=1)
    plan = zetanet.plan(problem)
    assert plan.expected_cost == pytest.approx(cost + np.trace(X), rel=1e-12)
    run = plan.simulate()
    assert run.max_error < 1e-12
    assert [np.count_nonzero(row) for row in (*run.x, *run.u)] == n + m


@pytest.mark.parametrize(
    "keys",
    [
        {"A": [[0, 0], [1, 0]]},
        {"A": [[0.5, 0], [1e7, 1e-9]]},
        {"Q": [[2, 1 + 1e-13], [1, 2]]},
        {"Q": [[1, -1], [-1, 1]], "W": [1, 0]},
        {"Q": 0, "W": 0},
    ],
    ids=["singular integers", "ill-conditioned", "rounding", "semidefinite", "zero"],
)
def test_awkward_matrices_work(keys):
    plan = zetanet.plan(zetanet.Problem(**scalar_nodes(2, [(0, 1, 1)], **keys)))
    run = plan.simulate(50)
    assert run.status == "done" and run.max_error < 1e-9


VALUES = st.recursive(
    st.sampled_from([0, 1, -2, 0.5, 1e300, None, True, "", "1 2", "[1; 2]", "a.csv", "steady"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["diag", "step", "value", "A"]), inner, max_size=2)
    ),
    max_leaves=6,
)
KEYS = [*"ABQRSW", "Qf", "x0", "setpoint", "input_setpoint", "disturbance", "plant", "states"]


@settings(max_examples=1500)
@given(st.sampled_from(KEYS), VALUES, st.booleans(), st.sampled_from([2, "infinite"]))
def test_any_value_gives_a_problem_or_a_message(key, value, on_node, horizon):
    data = scalar_nodes(2, [(0, 1, 1)], horizon=horizon)
    (data["nodes"][0] if on_node else data)[key] = value
    with suppress(zetanet.InputError):
        problem = build_scenario(data, "test").problem
        assert problem.A.shape[1:] == problem.Q.shape[1:] == (len(problem.x0),) * 2


def test_the_published_schema_is_current_and_fits_every_scenario(zetanet):
    schema = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert schema == json_schema() == json.loads(zetanet("schema"))
    for path in (*bundled().values(), *map(case, GOOD)):
        jsonschema.validate(read_document(path).data, schema)
    with pytest.raises(jsonschema.ValidationError, match="Qff"):
        jsonschema.validate(read_document(case("misspelt-key")).data, schema)
