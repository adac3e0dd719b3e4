"""Manual mode, and the input that was really applied: simulated, on devices, in Python and in C."""

import ctypes
import json

import numpy as np
import pytest
from support.compiled import compile_nodes
from support.house import House, planned

import zetanet as zn
from zetanet.scenarios.catalog import find_scenario
from zetanet.scenarios.files.document import read_document

LIMITS = {"u_min": 0, "u_max": 100, "devices": None}
PI = {"K": -20, "Ki": -1.1}
STATES = {
    "nodes": [
        {"name": r, "states": [f"{r}_temp"], "inputs": [f"{r}_valve"]} for r in ("hall", "study")
    ],
    "transfer": None,
    "sampling": "none",
    "A": [[0.94, 0.01], [0.01, 0.94]],
    "B": 0.005,
    "Q": 1,
    "W": 0.001,
    "Qy": None,
    "V": None,
}
CONTROLLERS = {
    "planned": {},
    "eager": {"Qi": 0.1},
    "measured states": STATES,
    "a weight on moves": {"Rd": 0.01},
    "a rate limit": {"du_max": 15},
    "no integrators": {"Qi": None},
    "the user's PI": {"controller": PI},
    "the user's PI, unaided": {"controller": PI | {"feedforward": False}},
}


def spell(value, first=20):
    return {"manual": [{"input": "hall_valve", "value": value, "first": first, "last": first + 49}]}


def assert_bumpless(value, errors, commands, most=10):
    """Both begin at the release."""
    assert abs(commands[0] - value) <= most
    assert abs(errors[0]) > 2 and abs(errors[-1]) < 0.05
    assert (-errors / errors[0]).max() < 0.1


@pytest.mark.parametrize("value", [0, 100])
@pytest.mark.parametrize("kind", CONTROLLERS)
def test_the_return_from_a_simulated_spell_is_bumpless(tmp_path, kind, value):
    run = planned(tmp_path, plant=spell(value), **LIMITS, **CONTROLLERS[kind]).simulate(300, w=None)
    assert (run.u[20:70, 0] == value).all() and run.max_error is None
    assert_bumpless(value, run.y[70:, 0] - 20, run.u[70:, 0])
    # The other room goes on controlling: left alone, it would be 0.6 or 0.9 K off.
    assert np.abs(run.y[:, 1] - 20).max() < 0.3


@pytest.mark.parametrize("rule", ["zero", "hold", "estimate"])
def test_lost_packets_make_no_bump(tmp_path, rule):
    links = [{"sensor": "all", "loss": 0.2}, {"actuator": "all", "loss": 0.2}]
    network = {"period": "5min", "on_late": rule, "links": links}
    plan = planned(tmp_path, plant=spell(0), network=network, **LIMITS)
    for seed in range(4):
        u = plan.simulate(72, seed=seed, w=None).u[:, 0]
        assert not u[20:70].any() and u[70] <= 10


@pytest.mark.parametrize("value", [0, 100])
def test_an_operator_takes_a_valve_and_gives_it_back_across_a_restart(tmp_path, monkeypatch, value):
    house = House(planned(tmp_path), tmp_path, monkeypatch)
    house.run(
        120, [(100, house.say("hall/manual", str(value))), (110, house.say("hall/manual", "250"))]
    )
    assert json.loads(next(tmp_path.glob("*devices.json")).read_text())["format"] == 2
    house.run(300, [(30, house.say("hall/manual", "AUTO"))])
    assert set(house.commands("hall", 100.4)[:50]) == {value}
    assert_bumpless(value, house.rows(151, 420)[0][:, 0] - 20, house.commands("hall", 150.6))
    assert np.abs(house.rows(100, 120)[0][:, 1] - 20).max() < 0.3
    news = " ".join(house.news)
    assert "ignored: it is 250, outside" in news and "hall_valve is automatic again" in news
    assert f"The manual value of hall_valve is still {value}." in news


@pytest.mark.parametrize("value", [0, 100])
def test_a_valve_that_is_held_by_hand_is_announced_and_returns_gently(tmp_path, monkeypatch, value):
    valve = {"feedback": {"topic": "hall/position"}, "deadband": 1, "decimals": 0}
    house = House(planned(tmp_path, hall_valve=valve), tmp_path, monkeypatch)
    house.run(420, [(100, lambda: house.stuck.update(hall=value)), (150, house.stuck.clear)])
    temperatures, valves = house.rows(150.6, 420)
    assert_bumpless(value, temperatures[:, 0] - 20, valves[:, 0])
    assert [line for line in house.news if "command" in line] == [
        "step 105: hall_valve does not follow its command.",
        "step 151: hall_valve agrees with its command again.",
    ]


def test_a_deadband_spares_the_valve_but_refreshes_it(tmp_path, monkeypatch):
    house = House(planned(tmp_path, hall_valve={"deadband": 3}), tmp_path, monkeypatch)
    house.run(400)
    times, commands = np.array([(at, float(one)) for at, one in house.sent["hall"][2:]]).T
    assert len(times) < len(house.sent["study"]) / 5 and np.diff(times).max() <= 21 * 300
    assert (np.abs(np.diff(commands))[np.diff(times) < 19 * 300] >= 3).all()
    assert np.abs(house.rows(200, 400)[0][:, 0] - 20).max() < 0.1


class Room:
    """The model's hall, whose valve is held from step 20 to step 69."""

    def __init__(self, value):
        self.value, self.y, self.u, self.commands = value, [20.0], [40.0], []

    def step(self, u):
        self.commands.append(u[0])
        self.u.append(self.value if 20 < len(self.commands) <= 70 else u[0])
        pole = np.exp(-1 / 18)
        self.y.append(pole * self.y[-1] + (1 - pole) * (16 + 0.1 * self.u[-2]))
        return self.y[-1:]


def one_room(folder, **changes):
    return planned(
        folder,
        nodes=[{"name": "hall", "inputs": ["valve"], "outputs": ["temp"]}],
        edges=None,
        transfer=[
            {"from": "valve", "to": "temp", "gain": 0.1, "time_constant": "90min", "delay": "5min"}
        ],
        operating_point={"temp": 20, "valve": 40},
        **LIMITS | changes,
    )


def controlled(plan, room):
    options = {"y0": [20], "transport": "sim", "steps": 300}
    return plan.control(step=room.step, applied=lambda: room.u[-1:], **options)


@pytest.mark.parametrize("value", [0, 100])
def test_plan_control_takes_the_applied_input(tmp_path, value, caplog):
    run = controlled(one_room(tmp_path), room := Room(value))
    assert_bumpless(value, np.array(room.y[70:]) - 20, room.commands[70:])
    assert (run.u[30:70] == value).all()
    with pytest.raises(zn.InputError, match="`applied` needs both limits of valve"):
        controlled(one_room(tmp_path, u_max=None), room)


@pytest.mark.long
@pytest.mark.parametrize("changes", [{}, {"Qi": None}, {"du_max": 3}, {"controller": PI}])
@pytest.mark.parametrize("value", [0, 100])
def test_the_exported_c_does_as_python_does(tmp_path, value, changes):
    plan, room = one_room(tmp_path, **changes), Room(value)
    (node,) = compile_nodes(plan.export(tmp_path / "c")).values()
    for _ in range(300):
        applied = np.array(room.u[-1:], float)
        node.library.node0_applied(*(ctypes.c_void_p(a.ctypes.data) for a in (node.state, applied)))
        room.step(node.step(room.y[-1:], [1]))
    assert_bumpless(value, np.array(room.y[70:]) - 20, room.commands[70:])
    controlled(plan, twin := Room(value))
    np.testing.assert_allclose(room.commands, twin.commands, rtol=0, atol=1e-7)


def test_the_other_commands_take_a_spell_or_refuse_it_by_name(tmp_path):
    plan = planned(tmp_path, plant=spell(0), **LIMITS)
    assert plan.verify(schedules=2).ok
    for refused in (plan.compare, lambda: plan.sweep({"loss": [0, 0.1]}, seeds=2, steps=9, jobs=1)):
        with pytest.raises(zn.InputError, match="`manual` under `plant` is for `run` alone"):
            refused()
    by_range = planned(tmp_path, plant=spell(0), input_delay="5min", **STATES)
    assert by_range.problem.matrices()["A"].shape == (2, 2)
    plan.save(tmp_path / "plan")
    plan.problem.save(tmp_path / "saved.yaml")
    for source in ("plan", "saved.yaml"):
        assert not zn.plan(tmp_path / source).simulate(70).u[20:, 0].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant": spell(101), **LIMITS}, "needs a value from 0 to 100"),
        ({"plant": spell(0), "devices": None}, "`manual` needs both limits of hall_valve"),
        ({"hall_valve": {"range": None}}, "`manual` needs both limits of hall_valve"),
        ({"hall_valve": {"feedback": {"topic": "hall/manual"}}}, "is the feedback itself"),
        ({"hall_valve": {"feedback": {"topic": "hall"}}}, "would hear its own commands"),
        ({"hall_valve": {"deadband": 5}, "du_max": 4}, "`deadband` is above du_max"),
        ({"hall_valve": {"safe": "OFF"}}, "For a payload such as OFF, add `relay`"),
        ({"hall_temp": {"manual": {"topic": "x"}}}, "is for an input"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, changes, message):
    with pytest.raises(zn.InputError, match=message):
        planned(tmp_path, **changes)


def test_a_fast_controller_returns_from_a_long_spell(tmp_path):
    keys = read_document(find_scenario("wood-berry")).data | {"u_min": -1, "u_max": 1}
    keys["plant"] = {"manual": [{"input": "reflux", "value": 1, "first": 100, "last": 1099}]}
    (tmp_path / "column.json").write_text(json.dumps(keys))
    run = zn.plan(tmp_path / "column.json").simulate(1300, w=None)
    assert_bumpless(1, run.y[1100:, 0] - 1, run.u[1100:, 0], most=0.2)
    assert np.abs(run.y[100:, 1]).max() < 0.3
