import sys
from itertools import pairwise
from types import SimpleNamespace

import pytest

from zetanet.cli import progress
from zetanet.planner.support.progress import report


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    return clock


def test_a_log_hears_of_the_time_left_at_least_every_ten_seconds(clock, capsys):
    lines = {}
    with progress.showing_progress():
        for clock.now in range(60):
            report("planning sets of edges", clock.now, 60)
            if line := capsys.readouterr().err:
                lines[clock.now] = line
    assert max(later - earlier for earlier, later in pairwise([0, *lines, 60])) <= 10
    assert lines[5] == "planning sets of edges: 5 of 60, about 55 s left\n"


def test_a_log_is_spared_work_that_has_only_begun(clock, capsys):
    with progress.showing_progress():
        clock.now = 20
        report("wiring the nodes", 0, 1)
    assert capsys.readouterr() == ("", "")


def test_the_bar_fits_the_terminal_and_is_gone_at_the_end(clock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    with pytest.raises(KeyboardInterrupt), progress.showing_progress():
        for clock.now, work in enumerate(["first", "a long name " * 9, "short"]):
            report(work, 1, 2)
        raise KeyboardInterrupt
    out, err = capsys.readouterr()
    screen = ""
    for drawn in err.split("\r"):
        screen = drawn + screen[len(drawn) :]
    assert "short [###" in err and len(screen) < 40
    assert (out, screen.strip()) == ("", "")
