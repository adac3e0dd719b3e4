import json

import pytest
from support.rooms import rooms

import zetanet as zn


@pytest.fixture
def load(tmp_path):
    def load(**changes):
        (tmp_path / "rooms.json").write_text(json.dumps(rooms(**changes)))
        return zn.load(tmp_path / "rooms.json")

    return load


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"hall_temp": {"topic": "home/+"}}, "wildcard"),
        ({"hall_temp": {"setpoint": {"topic": "home/#"}}}, "setpoint.topic: .* wildcard"),
        ({"hall_valve": {"topic": "a\nuser b"}}, "printable"),
        ({"hall_valve": {"topic": "zetanet/default/0/plant"}}, "topics of the agents"),
        ({"hall_valve": {"topic": "home/study/target"}}, "is also read"),
        ({"hall_valve": None}, "the input hall.valve has no device"),
        ({"study_temp": None}, "the measured entry study.temp has no device"),
        ({"devices": {"hall.tmp": {"topic": "t"}}}, "no measured entry and no input.*hall.temp"),
        ({"study_valve": {"topic": "home/hall/set", "field": "valve"}}, "already commands"),
        ({"study_valve": {"topic": "home/hall/set", "field": "valve.b"}}, "already commands"),
        ({"study_valve": {"topic": "home/hall/set"}}, "already commands"),
        ({"hall_valve": {"safe": None}}, "needs a safe value"),
        ({"hall_valve": {"safe": 101}}, "outside `range`"),
        ({"hall_valve": {"safe": False}}, "finite number"),
        ({"hall_valve": {"scale": 0}}, "cannot be 0"),
        ({"hall_valve": {"max_age": 1}}, "is for a measured entry"),
        ({"hall_valve": {"save": 1}}, "no such key.*safe"),
        ({"hall_temp": {"range": [40, 0]}}, "the least and the largest"),
        ({"hall_temp": {"field": "a..b"}}, "keys with dots"),
        ({"hall_valve": {"field": "valves[0].open"}}, "cannot go into a list"),
        ({"u_min": 2}, "outside u_min and u_max"),
    ],
)
def test_a_mistake_in_the_devices_is_refused(load, changes, complaint):
    with pytest.raises(zn.InputError, match=complaint):
        load(**changes)


@pytest.mark.parametrize(
    ("changes", "options", "complaint"),
    [
        ({"devices": None}, {}, "has no `devices`"),
        ({"network": None}, {}, "need a period"),
        ({"network": {"period": 1}}, {}, "gains are for a step of 0.1 s"),
        ({}, {"broker": None}, "needs --broker"),
        ({}, {"transport": "sim"}, "simulates"),
    ],
)
def test_a_run_that_cannot_work_is_refused(load, tmp_path, changes, options, complaint):
    options = {"broker": "mqtt://127.0.0.1:1", "state": tmp_path} | options
    with pytest.raises(zn.InputError, match=complaint):
        zn.plan(load(**changes)).run(devices=True, **options)


def test_an_actuators_range_limits_its_input(load):
    problem = load(u_max=[0.5, 3], study_valve={"scale": -50, "offset": 100})._scenario.problem
    assert problem.u_min.tolist() == [0, 0] and problem.u_max.tolist() == [0.5, 2]


@pytest.mark.parametrize("changes", [{}, {"output_delay": 1, "input_delay": 1}])
def test_devices_are_saved_with_a_scenario_and_with_a_plan(load, tmp_path, changes):
    problem = load(hall_valve={"field": ["a.b", "c"]}, **changes)
    devices = problem._scenario.network.devices
    problem.save(tmp_path / "saved.yaml")
    zn.plan(problem).with_network(loss=0.1).save(tmp_path / "plan")
    assert zn.load(tmp_path / "saved.yaml")._scenario.network.devices == devices
    assert zn.plan(tmp_path / "plan")._network.devices == devices
