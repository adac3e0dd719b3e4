import pytest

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
