import shutil

import pytest
from support.host import ROOT

from zetanet.agents.checkpoint import FileStore, State


@pytest.mark.parametrize("kept", [0, 10, 30])
def test_a_write_that_was_cut_off_leaves_the_state_before(tmp_path, kept):
    store = FileStore(tmp_path / "state")
    for step in (1, 2, 3):
        store.save(State("session", step, bytes(40), [], []))
    assert store.load().step == 3
    newest = tmp_path / "state.b"
    newest.write_bytes(newest.read_bytes()[:kept])
    assert store.load().step == 2
    store.close()


@pytest.mark.parametrize(
    ("version", "process"), [("format-1", ("", 0)), ("format-2", ("heaters", 40))]
)
def test_each_format_opens_and_is_written_as_before(tmp_path, version, process):
    stored = ROOT / "tests" / "stored" / version / "agent-state"
    shutil.copy(stored, tmp_path / "old.b")
    old, new = FileStore(tmp_path / "old"), FileStore(tmp_path / "new")
    state = old.load()
    new.save(state)
    old.close()
    new.close()
    assert state == State("session", 3, bytes(8), [[bytes(8)]], [], *process)
    assert (tmp_path / "new.b").read_bytes() == stored.read_bytes()
