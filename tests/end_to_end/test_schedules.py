"""Set points with `repeat`: in the plan, in every command, and by a clock that the test sets."""

import csv
import time
from datetime import datetime

import numpy as np
import pytest
from support.features import NETWORK_FEATURES, continuous_time, draw, features_of
from support.house import House, planned
from support.marks import long_after

import zetanet as zn
from zetanet.agents.plant.journal import Journal
from zetanet.broker.machine import Outcome
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.verify.checklist import check_optimality

DAY = "time,hall_temp,study_temp\n06:30,21,19\n08:30,19,21\n17:00,21,19\n22:30,18.5,18.5\n"
DAILY = {"file": "day.csv", "repeat": "daily"}
SIMULATED = {"devices": None}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "day.csv").write_text(DAY)
    return tmp_path


@pytest.fixture
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def wanted(hours):
    rows = np.array([[18.5, 18.5], [21, 19], [19, 21], [21, 19], [18.5, 18.5]])
    return rows[np.searchsorted([6.5, 8.5, 17, 22.5], np.asarray(hours) % 24 + 1e-6)]


@pytest.mark.parametrize("changes", [{}, {"Qi": None}, {"Rd": 0.01}, {"controller": {"K": -20}}])
def test_every_day_has_the_optimum_of_a_table_that_is_written_out(folder, changes):
    plan = planned(folder, output_setpoint=DAILY, **SIMULATED, **changes)
    rows = wanted(np.arange(9 * 288) / 12)
    long = planned(folder, output_setpoint=rows.tolist(), **SIMULATED, **changes)
    for found, expected in zip(plan.feedforward(6 * 288), long.feedforward(6 * 288), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
    # The expected cost is that of the noise, and the mean of a day without it.
    days = [plan.simulate(288 * count, w=None).cost * count for count in (4, 5)]
    of_noise = planned(folder, **SIMULATED, **changes).expected_cost
    assert plan.expected_cost == pytest.approx(of_noise + days[1] - days[0], rel=1e-8)
    assert plan.simulate(1500).max_error < 1e-9


def test_the_plan_does_not_grow_with_the_days(folder):
    plan = planned(folder, output_setpoint=DAILY)
    nominal = plan._plan.nodes[0].feedforward
    assert len(nominal.u) <= 6 * 288
    np.testing.assert_array_equal(nominal.rows(288 * 10**6, 288)[1], nominal.u[-288:])


@pytest.mark.usefixtures("berlin")
@pytest.mark.parametrize("resumes", [False, True])
@pytest.mark.parametrize("start", ["2027-03-26 14:10", "2027-10-29 14:10"])
def test_three_days_follow_the_local_clock_through_a_restart_and_daylight_saving(
    folder, monkeypatch, start, resumes
):
    began = datetime.fromisoformat(start).timestamp()
    house = House(planned(folder, output_setpoint=DAILY), folder, monkeypatch, began)
    house.run(288, resumes=resumes)
    house.run(600, resumes=resumes)
    log = np.array(house.log)
    clocks = [datetime.fromtimestamp(began + seconds) for seconds in log[:, 0]]
    assert clocks[0].astimezone().utcoffset() != clocks[-1].astimezone().utcoffset()
    for hour, minute in ((4, 0), (13, 0), (20, 0)):
        now = [(one.hour, one.minute) == (hour, minute) for one in clocks]
        assert sum(now) == 6 and np.abs(log[now, 1:3] - wanted(hour)).max() < 0.3
    # Each morning, the hall is preheated in the same way.
    mornings = log[[(one.hour, one.minute, one.second < 30) == (6, 25, True) for one in clocks]]
    assert len(mornings) == 3 and (mornings[:, 1] > 19.2).all() and np.ptp(mornings[:, 1]) < 0.05


@pytest.mark.usefixtures("berlin")
@pytest.mark.parametrize("resumes", [False, True])
def test_a_set_point_holds_until_the_next_change_also_across_a_restart(
    folder, monkeypatch, resumes
):
    began = datetime(2027, 1, 11).timestamp()
    house = House(planned(folder, output_setpoint=DAILY), folder, monkeypatch, began)
    house.run(11 * 12, [(9 * 12, house.say("hall/target", "22.5"))], resumes)
    house.run(12 * 12, resumes=resumes)
    house.run(20 * 12, [(10 * 12, house.say("hall/target", "22.5"))], resumes)
    for hour, value in ((15, 22.5), (20.5, 21), (28, 18.5), (39, 22.5)):
        assert house.rows(hour * 12, hour * 12 + 1)[0][0, 0] == pytest.approx(value, abs=0.3)
    # Twice at 17:00, and once as the third run finds the saved one out of date.
    assert sum("hall_temp follows its schedule again" in line for line in house.news) == 3
    assert not any("short" in line or "cannot" in line for line in house.news)


@pytest.mark.long
@pytest.mark.usefixtures("berlin")
def test_the_trace_of_a_run_on_devices_is_a_log_that_fit_reads(folder, monkeypatch):
    plan = planned(folder, output_setpoint=DAILY)
    house, runs = House(plan, folder, monkeypatch, datetime(2027, 10, 29, 14).timestamp()), []

    def journal(settings):
        runs.append(RunFolder.create(folder / "run", plan._plant, settings, "mqtt"))
        return Journal(runs[0].journal)

    events = [(300, house.say("hall/manual", "80")), (330, house.say("hall/manual", "auto"))]
    events += [(20, house.say("study/target", "22"))]
    house.run(900, events, journal=journal)._journal.close()
    runs[0].finish(Outcome("done"), 1.0)
    zn.report(folder / "run")
    with (folder / "run" / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["time"] == "2027-10-29 14:00:00+02:00" and rows[-1]["time"].endswith("+01:00")
    stamps = [datetime.fromisoformat(row["time"]) for row in rows]
    expected = wanted([stamp.hour + stamp.minute / 60 for stamp in stamps])
    expected[21:36, 1] = 22
    found = [[float(row[f"{room}_temp.setpoint"]) for room in ("hall", "study")] for row in rows]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert {row["hall_valve"] for row in rows[301:330]} == {"80.0"}
    names = {"inputs": "hall_valve,study_valve", "outputs": "hall_temp,study_temp"}
    gains = zn.fit(folder / "run" / "trace.csv", **names).fit.gains
    np.testing.assert_allclose(gains, [[0.09, 0.015], [0.015, 0.09]], atol=0.005)


@pytest.mark.parametrize(
    "table",
    [
        "time,hall_temp\nMon 06:30,21\nSat 08:00,19\n",
        "day,time,hall_temp\nSaturday,8:00,19\nMonday,6:30,21\n",
        "time_h;hall_temp\n6,5;21\n128;19\n",
    ],
)
def test_a_week_begins_on_monday(folder, table):
    (folder / "week.csv").write_text(table)
    plan = planned(folder, output_setpoint={"file": "week.csv", "repeat": "weekly"}, **SIMULATED)
    y, _ = plan.feedforward(3 * 2016)
    hours = np.array([2, 12, 120, 140]) + 168
    np.testing.assert_allclose(y[hours * 12, 0], [19, 21, 21, 19], atol=0.1)


def test_times_of_day_without_repeat_get_a_notice(folder):
    assert any("repeat: daily" in one for one in planned(folder, output_setpoint="day.csv").notices)
    assert not any("repeat" in one for one in planned(folder, output_setpoint=DAILY).notices)


@pytest.mark.long
def test_the_other_commands_take_a_schedule_or_refuse_it_by_name(folder):
    links = [{"from": "hall", "to": "study", "loss": 0.2}]
    network = {"period": "5min", "on_late": "zero", "links": links}
    keys = {"output_setpoint": DAILY, "network": network, **SIMULATED}
    plan = planned(folder, uncertainty={"gain": "10%"}, **keys)
    assert plan.verify(schedules=2).ok
    assert plan.network_cost == pytest.approx(plan.expected_cost, rel=0.02)
    (point,) = plan.sweep({"loss": [0.2]}, seeds=30, steps=1440, jobs=1).points
    assert point["cost"] == pytest.approx(point["predicted_cost"], rel=0.03)
    assert point["cost"] == pytest.approx(plan.network_cost, rel=0.06)
    assert plan.simulate(900, plant="worst").max_error > 0
    assert len(plan.compare(steps=600).to_frame()) > 1
    assert len(planned(folder, **keys).edge_values(jobs=1).to_frame()) == 2
    plan.problem.save(folder / "saved.yaml")
    plan.save(folder / "plan")
    for source in ("saved.yaml", "plan"):
        assert zn.plan(folder / source).simulate(1200).cost == pytest.approx(
            plan.simulate(1200).cost
        )
    with pytest.raises(zn.InputError, match="`repeat` cannot be exported"):
        plan.export(folder / "c")
    weaker = [
        path | {"gain": 0.8 * path["gain"]} for path in plan._request.scenario.own_keys["transfer"]
    ]
    with pytest.raises(zn.ZetanetError, match="no steady state to price"):
        planned(folder, plant={"transfer": weaker}, **keys).predict()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 100}, "does not go with a finite horizon"),
        ({"disturbance": [{"step": 5, "value": 1}]}, "another known signal"),
        ({"plant": {"output_setpoint": 21}}, "set points under `plant`"),
        ({"controller": {"K": -20, "feedforward": False}}, "`feedforward: false`"),
        ({"disturbance": DAILY}, "only for the set points"),
        ({"sampling_period": "7min", "network": None}, "divides the day or the week"),
        ({"output_setpoint": DAILY | {"repeat": "hourly"}}, "repeat: daily"),
        ({"output_setpoint": DAILY | {"repeat": "weekly"}}, "a weekday and a time"),
        ({"output_setpoint": DAILY | {"file": [20, 20]}}, "a column of times of day"),
    ],
)
def test_what_a_schedule_does_not_go_with_is_refused(folder, changes, message):
    with pytest.raises(zn.InputError, match=message):
        planned(folder, **{"output_setpoint": DAILY, **SIMULATED} | changes)


def test_a_container_gets_the_clock_of_its_host(zetanet, folder):
    planned(folder, output_setpoint=DAILY)
    zetanet(
        "compose", "house.json", "--devices", "--broker", "mqtt://localhost", "--out", "compose"
    )
    assert (
        "/etc/localtime:/etc/localtime:ro"
        in (folder / "compose" / "docker-compose.yml").read_text()
    )


@pytest.mark.parametrize("seed", long_after(4, range(24)))
def test_a_schedule_goes_with_any_mix_of_features(seed):
    features = [one for one in features_of(seed) if one not in NETWORK_FEATURES]
    data = draw(seed, [one for one in features if one is not continuous_time])
    rng, cycle = np.random.default_rng(seed), 24
    rows = data.get("setpoint", np.diag(data["Q"]) ** -0.5) * rng.normal(size=(cycle, 1))
    data |= {"sampling_period": "1h", "sampling": "none", "u_min": None, "u_max": None}
    try:
        written_out = zn.plan(zn.Problem(**data | {"setpoint": np.tile(rows, (120, 1))}))
    except zn.InputError:
        return
    plan = zn.plan(zn.Problem(**data | {"setpoint": {"file": rows, "repeat": "daily"}}))
    if np.isfinite(plan.expected_cost):
        run, expected = (one.simulate(20 * cycle, seed=seed) for one in (plan, written_out))
        assert run.cost == pytest.approx(expected.cost, rel=1e-7) and run.max_error < 1e-9
        assert check_optimality(plan._plan)[0] is not False


def test_a_mistyped_time_is_the_one_that_is_named(folder):
    (folder / "day.csv").write_text(DAY.replace("22:30", "22.30"))
    with pytest.raises(zn.InputError, match=r"one has '22\.30'"):
        planned(folder, output_setpoint=DAILY)
