import numpy as np
import pytest

import zetanet

A = np.array([[1.5, -0.25], [0.125, 2]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_scenario_reads_the_same_however_it_was_saved(load, tmp_path, encoding):
    clean, path = load(A="[1.5 -0.25;\n\n  0.125 2]"), tmp_path / "s.yaml"
    text = "# A title\n\n" + path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    saved = zetanet.load(path)
    assert saved.nodes == clean.nodes and np.array_equal(saved.matrices()["A"], A)


def test_a_windows_code_page_is_read_with_a_notice(load, tmp_path):
    clean, path = load(), tmp_path / "s.yaml"
    path.write_bytes(f"# in °C\n{path.read_text(encoding='utf-8')}".encode("cp1252"))
    assert zetanet.load(path).nodes == clean.nodes
    assert "Windows-1252" in zetanet.plan(path).notices[0]
