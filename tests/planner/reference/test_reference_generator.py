import json

import numpy as np
import pytest
from support.steered import live_plan

from zetanet.planner.reference.reference_generator import ReferenceGenerator


def settled(generator):
    return [generator.advance(step) for step in range(400)][-1]


def test_a_live_entry_reaches_its_set_point_and_the_other_room_stays():
    generator = ReferenceGenerator(live_plan("a.air").plant)
    generator.change(0, 2.0)
    shift = settled(generator)
    np.testing.assert_allclose(shift.y, [2, 4, 0, -1], atol=1e-9)
    np.testing.assert_allclose(shift.u, [2, -0.5], atol=1e-9)
    assert generator.unreachable_notices() == []


def test_a_change_takes_the_place_of_the_planned_set_point():
    plan = live_plan("a.air", "b.air", setpoint=[1, 2, 0, -0.5]).plant
    generator = ReferenceGenerator(plan)
    assert not generator.advance(0).u.any()
    generator.change(0, 3.0)
    reached = plan.feedforward.x[-1] + settled(generator).y
    np.testing.assert_allclose(reached[[0, 2]], [3, 0], atol=1e-9)


def test_it_goes_on_from_what_it_saved():
    plan = live_plan("a.air", "b.air", Qi=[0.1, 0, 0.1, 0]).plant
    first, second = ReferenceGenerator(plan), ReferenceGenerator(plan)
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
        ({"u_max": 1}, "to 2 in the model's units, which is past"),
        ({"input_setpoint": 0}, "`input_setpoint: steady`"),
        ({"B": [[0, 0], [1, 1], [0, 0], [1, 1]]}, "cannot reach it"),
    ],
)
def test_a_set_point_that_will_not_be_held_is_doubted(keys, words):
    generator = ReferenceGenerator(live_plan("a.air", "b.air", **keys).plant)
    assert generator.unreachable_notices() == []
    generator.change(0, 2.0)
    (doubt,) = generator.unreachable_notices()
    assert words in doubt
