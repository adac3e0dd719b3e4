"""Labelled tables and times in files, each against its clean twin."""

import control
import numpy as np
import pandas as pd
import pytest

from zetanet import InputError, Problem

A, ROOMS = np.array([[-0.25, 0.1], [0.15, -0.35]]), ["hall", "office"]
FRAME = pd.DataFrame(A, ROOMS, ROOMS)


@pytest.fixture
def rooms(tmp_path):
    """Bytes and texts with a line break become files."""

    def problem(*system, **keys):
        for key, value in keys.items():
            if isinstance(value, str) and "\n" in value:
                keys[key] = tmp_path / f"{key}.csv"
                keys[key].write_text(value, encoding="utf-8")
        keys = (
            ({} if system else {"A": A, "B": 1})
            | {"Q": 1, "R": 1, "sampling_period": "1min"}
            | keys
        )
        found = Problem(*system, nodes=dict.fromkeys(ROOMS, (1, 1)), **keys)._scenario
        return found.continuous[0] if found.continuous else found.problem

    return problem


@pytest.mark.parametrize(
    "table",
    [
        ",office,hall\nhall,0.1,-0.25\noffice,-0.35,0.15",
        "room;HALL;Office\nOffice;0,15;-0,35\nHall;-0,25;0,1",
        '"office" "hall"\n"hall" 0.1 -0.25\n"office" -0.35 0.15',
        ",x[office],hall (K),notes\n,1/s,1/s,\nhall,0.1,-0.25,a guess\noffice,-0.35,0.15,",
        ",a,b\na,-0.25,0.1\nb,0.15,-0.35",
        FRAME[ROOMS[::-1]],
        FRAME.iloc[::-1, ::-1],
        pd.DataFrame(A),
    ],
)
def test_labels_are_matched_to_our_names(rooms, table):
    assert np.array_equal(rooms(A=table).A[0], A)


def test_so_are_those_of_a_system_and_of_vectors(rooms):
    system = control.ss(A[::-1, ::-1], [[0, 2], [1, 0]], np.eye(2), 0, states=ROOMS[::-1])
    problem = rooms(
        system,
        Q=pd.Series({"office": 2, "hall": 1}),
        R={"diag": pd.Series({"office": 4, "hall": 3})},
        x0="office,5\nhall,6",
        u_max=pd.Series({"office": np.inf, "hall": 7}),
        W="# office,hall\n8,9",
    )
    assert np.array_equal(problem.A[0], A) and np.array_equal(problem.B[0], np.diag([1, 2]))
    assert [np.diag(M[0]).tolist() for M in (problem.Q, problem.R, problem.W)] == [
        [1, 2],
        [3, 4],
        [9, 8],
    ]
    assert (problem.x0.tolist(), problem.u_max.tolist()) == ([6, 5], [7, np.inf])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (",office,attic\nhall,1,2\noffice,3,4", "but not attic"),
        (",hall,Hall\nhall,1,2\noffice,3,4", "hall, Hall do not each"),
        (",a,b\nb,1,2\na,3,4", "labelled b, a and its columns a, b"),
        ("office,hall\n1,2\n3,4", "labelled not at all"),
    ],
)
def test_doubtful_labels_are_refused_by_name(rooms, table, words):
    with pytest.raises(InputError, match=words):
        rooms(A=table)


HOURLY = pd.DataFrame({"hall": [21, 22]}, pd.to_datetime(["2026-01-05 08:00", "2026-01-05 09:00"]))


@pytest.mark.parametrize(
    "table",
    [
        "step,hall\n0,21\n60,22",
        "office,Hall,Step\n0,21,0\n0,22,60",
        "time_s,hall\n0,21\n3570,22",
        "Time (min),hall\n0,21\n60,22",
        "time,hall\nh,°C\n0,21\n1,22",
        "timestamp,hall\n1767600000,21\n1767603600,22",
        "when;hall\n5.1.2026 8:00;21\n5.1.2026 9:00;22",
        "clock,hall\n08:00,21\n09:00,22",
        "hall,date,time\n21,2026-01-05,08:00\n22,2026-01-05,09:00",
        HOURLY.to_csv(),
        HOURLY,
        HOURLY.set_index(HOURLY.index - HOURLY.index[0]),
        pd.DataFrame({"step": [0, 60], "hall": [21, 22]}).set_index("step"),
        pd.DataFrame({"step": [0, 60], "hall": [21, 22]}).to_csv(),
    ],
)
def test_a_column_of_steps_or_times_is_read_as_such(rooms, table):
    assert rooms(setpoint=table).setpoint.tolist() == [[21, 0]] * 60 + [[22, 0]]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("t,hall\n0,21\n60,22", "steps or seconds"),
        ("step,hall\n60,21\n0,22", "must rise"),
        ("step,warmth\n0,21\n60,22", "1 column beside its time"),
        ("date,hall\n01/02/2026,21\n01/03/2026,22", "order of day and month"),
        ("time,hall\n5 Jan 2026 08:00,21\n5 Jan 2026 09:00,22", "one clear form"),
        ("when,hall\n08:00,21\n09:00,22\nTotal,43", "'Total'"),
        ("time,hall\n46027.33,21\n46027.375,22", "spreadsheet's days"),
        ("step,hall,office\n0,21,\n60,22,", "office is empty"),
        (",hall,office\n0,21,1\n60,22,1", "could be times"),
        pytest.param("k," * 2000 + "hall\n" + "0," * 2000 + "21", "columns of times", id="many"),
        ("step,hall\n0,21\n1e9,22", "the limit is"),
        ("minute of day,hall\n0,21\n60,22", "but not minute of day"),
    ],
)
def test_doubtful_times_are_refused(rooms, table, words):
    with pytest.raises(InputError, match=words):
        rooms(setpoint=table)


def test_delays_take_times_and_periods_take_rates(rooms):
    edges = [("hall", "office", "300ms"), ("office", "hall", "101ms")]
    problem = rooms(sampling_period="10Hz", edges=edges)
    assert (problem.sampling_period, [edge.delay for edge in problem.edges]) == (0.1, [3, 2])
    assert problem.remarks == ("Delays were rounded up to whole steps of 100 ms: 101 ms to 2.",)
    with pytest.raises(InputError, match="needs a sampling_period"):
        rooms(sampling_period=None, edges=edges)


def test_an_entry_without_a_column_is_named_in_a_notice(rooms):
    assert "such as x[office]. Those count as 0." in rooms(setpoint="step,hall\n0,21").remarks[0]
