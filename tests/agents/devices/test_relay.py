import json
from itertools import pairwise

import numpy as np
import pytest
from support.house import House, planned

import zetanet as zn
from zetanet.agents.devices.commands import Commands
from zetanet.agents.devices.relay import Modulator
from zetanet.planner.network.devices import Relay
from zetanet.planner.network.faults import SECOND

RELAY = {"relay": {"cycle": "20min", "min_time": "3min"}, "safe": "OFF"}


def switches(house, room):
    return [now for (_, before), (now, payload) in pairwise(house.sent[room]) if payload != before]


@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.97, 1])
def test_what_min_time_withholds_is_carried_over(share):
    relay, now, times = Modulator(Relay(("0", "1"), 100, 10), False, 0), 0, []
    relay.share = share
    while now < 50_000 * SECOND:
        if relay.advance(now, False):
            times.append(now / SECOND)
        now = relay.due_at
    assert relay.delivered() == pytest.approx(share, abs=1e-3)
    assert np.diff(times).min(initial=10) >= 10 and len(times) <= 1001


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"Rd": 0.01},
        {"R": 1e-4, "hall_valve": RELAY | {"relay": {"cycle": "30min"}}},
        {"controller": {"K": -20, "Ki": -1.1}},
        {"output_setpoint": [16.7, 22.5]},
        {"hall_valve": RELAY | {"relay": {"cycle": "5min", "min_time": "1min"}}},
        {"hall_valve": RELAY | {"feedback": {"topic": "hall/position"}}},
    ],
)
def test_rooms_with_relays_hold_their_mean_and_never_switch_too_fast(
    tmp_path, monkeypatch, changes
):
    plan = planned(tmp_path, **{"hall_valve": RELAY, "study_valve": RELAY} | changes)
    house = House(plan, tmp_path, monkeypatch)
    trace = house.run(500).trace()
    temperatures, _ = house.rows(200, 500)
    assert np.abs(temperatures.mean(axis=0) - changes.get("output_setpoint", 20)).max() < 0.3
    for room, u, one in zip(
        ("hall", "study"), trace.u.T, plan._network.devices.actuators, strict=True
    ):
        assert {payload for _, payload in house.sent[room]} == {b"ON", b"OFF"}
        assert np.diff([0, *switches(house, room)]).min() >= one.relay.min_time
        assert np.diff(switches(house, room)[::2]).min() >= one.relay.cycle - one.relay.min_time
        on_time = np.diff([*switches(house, room), 500 * 300])[::2].sum()
        assert u.sum() / 100 == pytest.approx(on_time / 300, abs=0.01)
    assert not any("follow" in line for line in house.news)


def test_a_relay_obeys_a_manual_payload_and_a_welded_one_is_announced_once(tmp_path, monkeypatch):
    valve = RELAY | {"feedback": {"topic": "hall/position"}}
    house = House(planned(tmp_path, hall_valve=valve), tmp_path, monkeypatch)
    events = [(20, house.say("hall/manual", "on")), (40, house.say("hall/manual", "auto"))]
    events += [(200, lambda: house.stuck.update(hall=0)), (260, house.stuck.clear)]
    house.run(500, events)
    assert (house.rows(22, 40)[1][:, 0] == 100).all()
    assert sum("does not follow" in line for line in house.news) == 1
    assert sum("agrees with its command" in line for line in house.news) == 1
    assert house.rows(260, 500)[0][:, 0].max() < 20.4


@pytest.mark.parametrize(
    ("relay", "field", "safe", "will"),
    [
        ({}, None, 0, b"OFF"),
        ({"on_payload": "heat"}, "mode", "heat", b'{"mode":"heat"}'),
        ({"on_payload": True, "off_payload": False}, "on", False, b'{"on":false}'),
        ({"on_payload": 1, "off_payload": 0}, None, 0, b"0"),
    ],
)
def test_the_last_will_is_a_payload_and_survives_saving(tmp_path, relay, field, safe, will):
    valve = {"relay": {"cycle": "20min"} | relay, "field": field, "safe": safe}
    plan = planned(tmp_path, hall_valve=valve)
    plan.problem.save(tmp_path / "saved.yaml")
    plan.save(tmp_path / "plan")
    assert json.loads((tmp_path / "plan" / "network.json").read_text())["format"] == 4
    for source in ("saved.yaml", "plan"):
        devices = zn.plan(tmp_path / source)._network.devices
        assert devices == plan._network.devices
        commands = Commands(devices.actuators, None, 300, bool, lambda: 0)
        assert commands.safe_payloads()["hall"] == will


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hall_valve": RELAY | {"safe": 50}}, "must be one of the relay's payloads"),
        ({"hall_valve": RELAY | {"deadband": 1}}, "deadband: does not go with `relay`"),
        ({"hall_valve": RELAY | {"decimals": 0}}, "decimals: does not go with `relay`"),
        ({"hall_valve": RELAY, "du_max": 5}, "`relay` jumps from off to on"),
        ({"hall_valve": {"relay": {"cycle": "5min", "min_time": "3min"}}}, "over half the `cycle`"),
        (
            {"hall_valve": {"relay": {"cycle": "5min", "on_payload": "off"}}},
            "two different payloads",
        ),
    ],
)
def test_what_a_relay_cannot_do_is_refused(tmp_path, changes, message):
    with pytest.raises(zn.InputError, match=message):
        planned(tmp_path, **changes)
