import errno
import shutil
from contextlib import closing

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


def test_a_state_that_grows_and_shrinks_is_there_without_a_close(tmp_path):
    with closing(FileStore(tmp_path / "state")) as store:
        for step, size in enumerate([8, 8, 8, 8, 9000, 9000, 8, 9000, 20_000, 16]):
            state = State("session", step, bytes([step]) * size, [], [])
            store.save(state)
            with closing(FileStore(tmp_path / "state")) as successor:
                assert (successor.load(), successor.damage) == (state, "")


def test_a_state_that_fits_only_in_part_is_an_error(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(FileStore(tmp_path / "state")) as store:
        for step in range(3):
            store.save(State("session", step, bytes(8), [], []))
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
        try:
            with pytest.raises(OSError, check=lambda error: error.errno == errno.EFBIG):
                store.save(State("session", 3, bytes(20_000), [], []))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert store.load().step == 2
