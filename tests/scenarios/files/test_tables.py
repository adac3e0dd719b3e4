import numpy as np
import pandas as pd
import pytest

import zetanet

A = np.array([[1.5, -0.25], [0.125, 2]])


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
    "pandas without its index": pd.DataFrame(A).to_csv(index=False).encode(),
    "notes": b"a,b,from\n1.5,-0.25,data sheet\n0.125,2\n",
    "notes with a year": b"a,b,Notes\n1.5,-0.25,2019\n0.125,2,a guess\n",
    "Windows' code page": f"Größe in °C\n{CLEAN}".encode("cp1252"),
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
        (b"0,2\n1.5,2\n3,4", "is 3 by 2"),
        (b"\x81\x8d\n1,2\n3,4", "A.csv:1: .* Save it as UTF-8"),
        (b"", "holds no numbers"),
    ],
)
def test_a_doubtful_table_is_refused(load, tmp_path, content, words):
    (tmp_path / "A.csv").write_bytes(content)
    with pytest.raises(zetanet.InputError, match=f"s.yaml:3: A: .*{words}"):
        load(A="A.csv")


def test_a_numbered_header_never_becomes_a_step_of_a_signal(load, tmp_path):
    pd.DataFrame(A).to_csv(tmp_path / "r.csv", index=False)
    assert np.array_equal(load(setpoint="r.csv")._scenario.problem.setpoint, A)
    (tmp_path / "r.csv").write_text("0,1\n0.5,1.5\n")
    assert load(x0="r.csv")._scenario.problem.x0.tolist() == [0.5, 1.5]
    with pytest.raises(zetanet.InputError, match="could be a header or numbers"):
        load(setpoint="r.csv")


WIDE = "1," * 30_000 + "1\n"
SLOW = {
    "one wide row": (WIDE + "1\n" * 30_000, "row is shorter"),
    "one wide row over words": (WIDE + "ab\n" * 30_000, "'ab' is not a plain number"),
    "a wide header": ("ab," * 30_000 + "\n" + "1\n" * 30_000, "30000 by 1"),
    "many titles": ("ab,cd\n" * 30_000 + WIDE, "rows of text"),
    "digits": ("1,2\n3," + "1" * 100_000 + "x", "not a plain number"),
    "underscores": ("t" + "_" * 100_000 + "!,b\n1,2", "1 by 2"),
    "brackets": ("a" + "( " * 50_000 + "a,b\n1,2\n3,x", "not a plain number"),
}


@pytest.mark.parametrize("name", SLOW)
def test_a_small_table_that_invites_squared_work_is_refused(load, tmp_path, name):
    content, words = SLOW[name]
    (tmp_path / "A.csv").write_text(content)
    with pytest.raises(zetanet.InputError, match=words):
        load(A="A.csv")
