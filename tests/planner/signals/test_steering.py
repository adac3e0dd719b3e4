import json

import numpy as np
import pytest

from zetanet.planner.planning import make_plan
from zetanet.planner.signals.steering import Steering
from zetanet.scenarios.assembly import plants
from zetanet.scenarios.loader import build_scenario

ROOMS = {
    "nodes": [
        {"name": "a", "states": ["a.air", "a.heater"], "inputs": 1},
        {"name": "b", "states": ["b.air", "b.heater"], "inputs": 1},
    ],
    "edges": [{"from": "a", "to": "b", "delay": 1, "both_ways": True}],
    "horizon": "infinite",
    "A": [[0.8, 0.1, 0.05, 0], [0, 0.5, 0, 0], [0.05, 0, 0.8, 0.1], [0, 0, 0, 0.5]],
    "B": [[0, 0], [1, 0], [0, 0], [0, 1]],
    "Q": {"diag": [1, 0, 1, 0]},
    "R": 0.1,
}


def live_plan(monkeypatch, *names, **keys):
    read = plants.ProblemReader.read
    with monkeypatch.context() as patch:
        patch.setattr(plants.ProblemReader, "read", lambda *given: read(*given[:4], names))
        return make_plan(build_scenario(ROOMS | keys, "rooms").problem).plant


def settled(steering):
    return [steering.advance(step) for step in range(400)][-1]


def test_a_live_entry_reaches_its_set_point_and_the_other_room_stays(monkeypatch):
    steering = Steering(live_plan(monkeypatch, "a.air"))
    steering.change(0, 2.0)
    shift = settled(steering)
    np.testing.assert_allclose(shift.y, [2, 4, 0, -1], atol=1e-9)
    np.testing.assert_allclose(shift.u, [2, -0.5], atol=1e-9)
    assert steering.doubts() == []


def test_a_change_takes_the_place_of_the_planned_set_point(monkeypatch):
    plan = live_plan(monkeypatch, "a.air", "b.air", setpoint=[1, 2, 0, -0.5])
    steering = Steering(plan)
    assert not steering.advance(0).u.any()
    steering.change(0, 3.0)
    reached = plan.feedforward.x[-1] + settled(steering).y
    np.testing.assert_allclose(reached[[0, 2]], [3, 0], atol=1e-9)


def test_it_goes_on_from_what_it_saved(monkeypatch):
    plan = live_plan(monkeypatch, "a.air", "b.air", Qi=[0.1, 0, 0.1, 0])
    first, second = Steering(plan), Steering(plan)
    first.change(2, 1.5)
    first.advance(0)
    second.restore(json.loads(json.dumps(first.save())))
    np.testing.assert_array_equal(first.advance(1).u, second.advance(1).u)
    for damaged in (None, {}, {"values": [1], "state": []}, first.save() | {"state": "x"}):
        with pytest.raises(ValueError):
            second.restore(damaged)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"u_max": 1}, "to 2, which is past its limit"),
        ({"input_setpoint": 0}, "`input_setpoint: steady`"),
        ({"B": [[0, 0], [1, 1], [0, 0], [1, 1]]}, "cannot reach it"),
    ],
)
def test_a_set_point_that_will_not_be_held_is_doubted(monkeypatch, keys, words):
    steering = Steering(live_plan(monkeypatch, "a.air", "b.air", **keys))
    assert steering.doubts() == []
    steering.change(0, 2.0)
    (doubt,) = steering.doubts()
    assert words in doubt
