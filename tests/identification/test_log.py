"""One log, as people and programs save it."""

import numpy as np
import pandas as pd
import pytest

from zetanet import InputError
from zetanet.identification.log import read_log

U, Y = np.arange(60) // 10 * 1.5, np.linspace(20, 25.9, 60)
TIMES = pd.date_range("2026-03-01 23:30", periods=60, freq="min")
FRAME = pd.DataFrame({"time": TIMES, "valve": U, "temp": Y})


def with_header(header, frame=FRAME):
    return header + "\n" + frame.to_csv(index=False, header=False)


FORMS = {
    "plain": FRAME.to_csv(index=False),
    "German": FRAME.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "units": with_header("Time,valve [%],temp (°C)"),
    "row of units": with_header("time,valve,temp\n,%,°C"),
    "title": with_header("Boiler room\ntime,valve,temp"),
    "minutes": with_header("Time (min),valve,temp", FRAME.assign(time=np.arange(60))),
    "minutes below": with_header("time,valve,temp\nmin,%,°C", FRAME.assign(time=np.arange(60))),
    "date and time": FRAME.assign(time=TIMES.date, clock=TIMES.time).to_csv(index=False),
    "index": FRAME.to_csv(),
    "notes": FRAME.assign(note="ok").to_csv(index=False),
    "newest first": FRAME[::-1].to_csv(index=False),
}


def read(source, period=None):
    return read_log(source, ["valve"], [], ["temp"], period)


@pytest.mark.parametrize("form", [*FORMS, "workbook", "frame", "indexed frame"])
def test_each_form_gives_the_same_signals(form, tmp_path):
    source = tmp_path / ("log.xlsx" if form == "workbook" else "log.csv")
    if form == "workbook":
        FRAME.to_excel(source, index=False)
    elif form in FORMS:
        source.write_text(FORMS[form], encoding="utf-8")
    else:
        source = FRAME if form == "frame" else FRAME.set_index("time")
    log = read(source)
    assert log.period == 60
    assert log.sources[:, 0] == pytest.approx(U) and log.measured[:, 0] == pytest.approx(Y)


def test_a_gap_is_not_bridged_and_an_input_holds_across_it():
    log = read(
        FRAME.drop(range(22, 28)).assign(temp=lambda frame: frame.temp.mask(frame.index == 5))
    )
    assert np.flatnonzero(np.isnan(log.measured)).tolist() == list(range(22, 28))
    assert log.sources[:, 0] == pytest.approx(U) and log.measured[5] == pytest.approx(Y[5])


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (FRAME.drop(columns="time"), "no column of times.*--period"),
        (FRAME.iloc[[0, 2, 1, *range(3, 60)]], "times must rise"),
        (FRAME.assign(valve="open"), "'open' is not a plain number"),
        (FRAME.assign(temp=np.nan), "'temp' is empty"),
        (FRAME.assign(time=46_000 + np.arange(60) / 1440), "count of days"),
        (FRAME[:20], "20 steps"),
        (FRAME[:0], "DataFrame is empty"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(frame, words):
    with pytest.raises(InputError, match=words):
        read(frame)


def test_times_with_no_unit_are_seconds_with_a_notice():
    log = read(FRAME.assign(time=2 * np.arange(60)))
    assert log.period == 2 and "read as seconds" in log.notices[0]


def test_the_row_numbers_that_a_filter_leaves_are_no_times():
    longer = pd.concat([FRAME, FRAME], ignore_index=True).assign(time=60 * np.arange(120))
    log = read(longer.rename(columns={"time": "time_s"})[60:])
    assert log.period == 60 and not log.notices
    log = read(longer.drop(columns="time")[60:], period=60)
    assert log.sources[:, 0] == pytest.approx(U)


def test_an_index_of_durations_has_the_times():
    assert read(FRAME.drop(columns="time").set_index(TIMES - TIMES[0])).period == 60
