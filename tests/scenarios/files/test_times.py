import pytest

from zetanet import InputError

HEAD = "nodes: [{name: hall, states: 1, inputs: 1}]\nhorizon: infinite\n"


@pytest.fixture
def changes(load, tmp_path):
    """The steps, of a minute each, from which the rows hold."""

    def changes(heading, *times, delimiter=","):
        rows = [(heading, "hall"), *((time, str(k)) for k, time in enumerate(times, 1))]
        (tmp_path / "r.csv").write_text("\n".join(map(delimiter.join, rows)))
        problem = load(HEAD, B="1", setpoint="r.csv", sampling_period="1min")
        signal = problem._scenario.problem.setpoint.ravel().tolist()
        return [signal.index(k + 1) for k in range(len(times))]

    return changes


@pytest.mark.parametrize(
    ("column", "steps"),
    [
        (("time", "23:58", "00:03"), [0, 5]),
        (("time", "23:58", "24:00", "0:03"), [0, 2, 5]),
        (("time", "22:00", "06:00", "22:00", "06:00"), [0, 480, 1440, 1920]),
        (("when", "11:58 pm", "12:03 am", "12:03 pm"), [0, 5, 725]),
        (("when", "1/31/2026 11:58 PM", "2/1/2026 12:03 AM"), [0, 5]),
        (("when", "31/01/2026 23:58", "01/02/2026 00:03"), [0, 5]),
        (("when", "1/31/26 23:58", "2/1/26 0:03"), [0, 5]),
        (("when", "1/2/2026 8:00", "1/2/2026 8:05"), [0, 5]),
        (("when", "2026/1/2 8:00", "2026/1/3 8:00"), [0, 1440]),
        (("date", "1/11/2026", "1/12/2026", "1/13/2026"), [0, 1440, 2880]),
        (("date", "11-01-2026", "12-01-2026", "13-01-2026"), [0, 1440, 2880]),
        (("date", "1.2.2026", "2.2.2026"), [0, 1440]),
        (("when", "2026-03-29T01:58+01:00", "2026-03-29T03:03+02:00"), [0, 5]),
        (("elapsed", "0:02:00", "25:00:00"), [2, 1500]),
        (("time", "0 days 00:02:00", "1 days 00:07:00"), [2, 1447]),
    ],
)
def test_times_fall_on_their_steps(changes, column, steps):
    assert changes(*column) == steps


def test_am_and_pm_in_a_column_of_their_own_are_no_notes(changes):
    assert changes("time half", "8:00 AM", "9:00 PM", delimiter=" ") == [0, 780]


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (("when", "1/2/2026 11:58 PM", "1/3/2026 12:03 AM"), "order of day and month"),
        (("when", "1/31/2026 8:00", "31/1/2026 9:00"), "one clear form"),
        (("when", "5 Jan 2026 08:00", "5 Jan 2026 09:00"), "one clear form"),
        (("when", "2026-01-05 08:00", "09:00"), "one clear form"),
        (("time", "02:00.0", "07:00.0"), "one clear form"),
        (("time", "09:00", "08:00"), "go back at '08:00'"),
        (("time", "09:00", "09:00"), "must rise"),
    ],
)
def test_doubtful_times_are_refused(changes, column, words):
    with pytest.raises(InputError, match=words):
        changes(*column)
